package gsv3_test

import (
	"bufio"
	"context"
	"encoding/hex"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq/acquire"
	driver "github.com/daq/daq/acquire/gsv3"
	"github.com/daq/daq/codec/gsv3"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

// canBus is an SLCAN adapter on a pseudo-terminal, with amplifiers behind it.
type canBus struct {
	mu     sync.Mutex
	master *os.File
	nodes  []node
	others []string // lines that were for no amplifier
}

// node has the start of the lines that it hears and sends.
type node struct {
	hears, sends string
	amp          *gsv3sim.Amplifier
}

func serveSLCAN(t *testing.T, nodes ...node) (bus *canBus, port string) {
	master, slave, err := sim.OpenPTY()
	if err != nil {
		t.Fatal(err)
	}
	bus = &canBus{master: master, nodes: nodes}
	stopHearing := simtest.Background(t, func(context.Context) {
		for lines := bufio.NewReader(master); ; {
			line, err := lines.ReadString('\r')
			if err != nil {
				return
			}
			bus.exchange(strings.TrimSuffix(line, "\r"))
		}
	})
	stopSending := simtest.Background(t, func(ctx context.Context) {
		for ; ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
			bus.exchange("")
		}
	})
	t.Cleanup(func() {
		_ = master.Close()
		stopHearing()
		stopSending()
		_ = slave.Close()
	})
	return bus, "slcan://" + slave.Name()
}

// exchange takes a line from the host, if there is one, and sends what the amplifiers have to say.
func (b *canBus) exchange(line string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var out []byte
	now, known := time.Now(), line == ""
	for _, n := range b.nodes {
		for frame := range slices.Chunk(n.amp.Speak(now, nil), gsv3.FrameSize) {
			out = fmt.Appendf(out, "%s3%X\r", n.sends, frame)
		}
		if rest, ok := strings.CutPrefix(line, n.hears); ok {
			command, _ := hex.DecodeString(rest[1:])
			n.amp.Hear(now, command)
			if reply := n.amp.Speak(now, nil); len(reply) > 0 {
				out = fmt.Appendf(out, "%s%d%X\r", n.sends, len(reply), reply)
			}
			out, known = append(out, "z\r"...), true
		}
	}
	if !known {
		out, b.others = append(out, '\r'), append(b.others, line)
	}
	_, _ = b.master.Write(out)
}

func canDevice(t *testing.T, port, keys string) (*acquire.Device, *simtest.Recorder) {
	settings := simtest.Settings(driver.Model, keys)
	settings.Port, settings.Timeout = port, 5*time.Second
	d, err := driver.Model.New(settings)
	if err != nil {
		t.Fatal(err)
	}
	got := &simtest.Recorder{}
	device := &acquire.Device{Driver: d, Bus: acquire.NewBus(d.(acquire.Dialer).Dial()), Sink: got}
	t.Cleanup(device.Bus.Close)
	return device, got
}

func TestTwoAmplifiersShareAnSLCANAdapter(t *testing.T) {
	bus, port := serveSLCAN(t,
		node{"t100", "t110", gsv3sim.New(gsv3sim.Options{Signal: constant(0xA580)})},
		node{"T00001234", "T00001235", gsv3sim.New(gsv3sim.Options{Signal: constant(0x1234)})})
	first, firstGot := canDevice(t, port, "rate = 500\ncan_bit_rate = 250000")
	second, secondGot := canDevice(t, port, "rate = 100\ncan_bit_rate = 250000\ncan_command_id = 0x1234\ncan_message_id = 0x1235")

	stopFirst := simtest.Background(t, func(ctx context.Context) { first.Stream(ctx, 0) })
	stopSecond := simtest.Background(t, func(ctx context.Context) { second.Stream(ctx, 0) })
	for began := time.Now(); time.Since(began) < time.Minute && min(len(firstGot.Runs()), len(secondGot.Runs())) < 20; {
		time.Sleep(10 * time.Millisecond)
	}
	stopFirst()
	stopSecond()
	for want, got := range map[int32]*simtest.Recorder{0xA580: firstGot, 0x1234: secondGot} {
		runs := got.Runs()
		if len(runs) < 20 || slices.ContainsFunc(runs, func(r acquire.Run) bool { return slices.Min(r.Counts) != want || slices.Max(r.Counts) != want }) {
			t.Errorf("want %#x, got %v", want, runs)
		}
	}

	for keys, want := range map[string]string{"can_bit_rate = 250000": "has the identifiers", "can_command_id = 1": "at 250000 bit/s"} {
		third, _ := canDevice(t, port, keys)
		if err := third.Bus.Open(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", keys, err)
		}
	}

	// One goes on when the other has left.
	first.Bus.Close()
	if _, err := second.Command(t.Context(), "can-program", strings.Fields("0x1D 500000 0x102 0x112")); err != nil {
		t.Error(err)
	}
	if reply, err := second.Command(t.Context(), "firmware", nil); err != nil || reply != "1.5 revision 4" {
		t.Errorf("got %q, %v", reply, err)
	}
	bus.mu.Lock()
	defer bus.mu.Unlock()
	if want := []string{"C", "S5", "O", "t01D50701020112"}; !slices.Equal(bus.others, want) {
		t.Errorf("the adapter heard %q, want %q", bus.others, want)
	}
}
