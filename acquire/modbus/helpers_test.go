package modbus_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/modbus"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/instrument/sim/modbussim"
	"github.com/daq/daq/internal/testkit/simtest"
)

const latency = 5 * time.Millisecond

// bus is a port with exact timing, whose instruments do what a test tells them.
type bus struct {
	t       *testing.T
	framing modbus.Framing
	shared  *acquire.Bus
	// serve deals with each request. By default every unit answers it.
	serve func(request modbus.Request)
	// content gives a register. By default it is 1000 times the unit plus the address.
	content func(request modbus.Request, address int) uint16

	mu       sync.Mutex
	queue    []part
	requests []heard
	dials    int
	dialled  time.Time
	closeAt  time.Time // when the far end closes the connection
	lastByte time.Time
}

type part struct {
	due  time.Time
	data []byte
}

type heard struct {
	modbus.Request
	silence time.Duration // before it
}

func newBus(t *testing.T, framing modbus.Framing) *bus {
	b := &bus{t: t, framing: framing}
	b.serve = b.answer
	b.content = func(r modbus.Request, address int) uint16 { return uint16(1000*int(r.Unit) + address) }
	b.shared = acquire.NewBus(b.dial)
	return b
}

// dial keeps what is on its way, as a device server does.
func (b *bus) dial(context.Context) (acquire.Conn, error) {
	b.dials, b.dialled, b.closeAt = b.dials+1, time.Now(), time.Time{}
	return b, nil
}

func (b *bus) reply(r modbus.Request) []byte {
	body := []byte{r.Unit, byte(r.Table), byte(r.DataSize())}
	for i := range (r.DataSize() + 1) / 2 {
		body = binary.BigEndian.AppendUint16(body, b.content(r, int(r.Address)+i))
	}
	return modbussim.Frame(b.framing, r.Transaction, body[:3+r.DataSize()])
}

func (b *bus) exception(r modbus.Request, code byte) []byte {
	return modbussim.Frame(b.framing, r.Transaction, []byte{r.Unit, byte(r.Table) | 0x80, code})
}

func (b *bus) answer(r modbus.Request) { b.send(latency, b.reply(r)) }

func (b *bus) send(after time.Duration, data []byte) {
	b.queue = append(b.queue, part{time.Now().Add(after), data})
	slices.SortStableFunc(b.queue, func(p, q part) int { return p.due.Compare(q.due) })
}

func (b *bus) closed() bool { return !b.closeAt.IsZero() && !time.Now().Before(b.closeAt) }

func (b *bus) Read(p []byte, wait time.Duration) (int, error) {
	if len(b.queue) == 0 || time.Until(b.queue[0].due) > wait {
		if time.Sleep(wait); b.closed() {
			return 0, io.EOF
		}
		return 0, nil
	}
	time.Sleep(time.Until(b.queue[0].due))
	n := copy(p, b.queue[0].data)
	b.lastByte, b.queue = b.queue[0].due, b.queue[1:]
	return n, nil
}

func (b *bus) Write(p []byte) error {
	request, size := b.framing.ParseRequest(p)
	if size != len(p) {
		b.t.Errorf("%X is no request to read", p)
	}
	if !b.closed() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.requests = append(b.requests, heard{request, time.Since(b.lastByte)})
		b.serve(request)
	}
	return nil
}

func (b *bus) Close() error { return nil }

// asked lists the requests since it was last called, as table:address+count.
func (b *bus) asked() string {
	var words []string
	for _, r := range b.requests {
		words = append(words, fmt.Sprintf("%d:%d+%d", r.Table, r.Address, r.Count))
	}
	b.requests = nil
	return strings.Join(words, " ")
}

func parse(keys string) (*config.Config, error) {
	return config.Parse("daq.toml", []byte("[[device]]\nname = 'd'\ndriver = 'modbus'\n"+keys))
}

type device struct {
	*acquire.Device
	t   *testing.T
	got *simtest.Recorder
}

// device reads the keys as the product does.
func (b *bus) device(keys string) *device {
	b.t.Helper()
	c, err := parse(fmt.Sprintf("port = 'tcp://127.0.0.1:502'\nframing = %q\n%s", []string{"rtu", "tcp"}[b.framing], keys))
	if err != nil {
		b.t.Fatal(err)
	}
	got := &simtest.Recorder{}
	return &device{&acquire.Device{Driver: c.Devices[0].Driver, Bus: b.shared, Sink: got}, b.t, got}
}

// holding lists registers that are named after their addresses.
func holding(addresses ...int) string {
	var list []string
	for _, address := range addresses {
		list = append(list, fmt.Sprintf("{ name = 'r%d', holding = %[1]d }", address))
	}
	return "registers = [" + strings.Join(list, ", ") + "]\n"
}

func (d *device) poll() string {
	var words []string
	for _, r := range d.Poll(d.t.Context()) {
		if r.Status.HasValue() {
			words = append(words, fmt.Sprint(r.Channel, "=", r.Value))
		} else {
			words = append(words, fmt.Sprint(r.Channel, ":", r.Status))
		}
	}
	return strings.Join(words, " ")
}

// schedule polls as a job does, and skips the polls that are overdue.
func (d *device) schedule(ctx context.Context, period time.Duration) {
	for ctx.Err() == nil {
		d.Poll(ctx)
		time.Sleep(time.Until(time.Now().Truncate(period).Add(period)))
	}
}

// run polls and watches devices as a station does, for a length of time.
func run(length, period time.Duration, devices ...*device) {
	ctx, cancel := context.WithTimeout(context.Background(), length)
	defer cancel()
	var wg sync.WaitGroup
	for _, d := range devices {
		wg.Go(func() { d.Watch(ctx) })
		wg.Go(func() { d.schedule(ctx, period) })
	}
	wg.Wait()
}

func (d *device) values(channel string, since time.Time) (n int) {
	for _, r := range d.got.Readings() {
		if r.Channel == channel && r.Status.HasValue() && !r.Time.Before(since) {
			n++
		}
	}
	return n
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}
