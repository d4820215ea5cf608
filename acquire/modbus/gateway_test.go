package modbus_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/modbus"
)

func TestAGatewayThatIsDeafAfterAConnect(t *testing.T) {
	for _, deaf := range []time.Duration{300 * time.Millisecond, 1500 * time.Millisecond, 5 * time.Second, 8 * time.Second} {
		for _, timeout := range []string{"100ms", "1s"} {
			for _, idle := range []time.Duration{time.Hour, 15 * time.Second} {
				inEachFraming(t, func(t *testing.T, b *bus) {
					b.serve = func(r modbus.Request) {
						if time.Since(b.dialled) > deaf {
							b.answer(r)
							b.closeAt = time.Now().Add(idle)
						}
					}
					d := b.device(fmt.Sprintf("timeout = %q\n", timeout) + holding(0, 5))
					run(10*time.Minute, time.Minute, d)
					if n := d.values("r5", time.Time{}); n < 9 {
						t.Errorf("framing %d, deaf for %v, timeout %s, closed after %v: %d of 10 polls gave a value", b.framing, deaf, timeout, idle, n)
					}
				})
			}
		}
	}
}

func TestAConnectionThatStaysDeafIsReplaced(t *testing.T) {
	inEachFraming(t, func(t *testing.T, b *bus) {
		b.serve = func(r modbus.Request) {
			if b.dials > 1 {
				b.answer(r)
			}
		}
		d := b.device(holding(0))
		run(25*time.Second, time.Second, d)
		expect(t, d.poll(), "r0=1000")
	})
}

func TestEqualRepliesCostNoPoll(t *testing.T) {
	for _, copies := range []int{1, 2} {
		inEachFraming(t, func(t *testing.T, b *bus) {
			b.content = func(modbus.Request, int) uint16 { return 7 }
			b.serve = func(r modbus.Request) { b.send(latency, bytes.Repeat(b.reply(r), copies)) }
			d := b.device(holding(0, 5))
			run(time.Minute, 500*time.Millisecond, d)
			if n := d.values("r5", time.Time{}); n != 120 {
				t.Errorf("framing %d, %d copies: %d of 120 polls gave a value", b.framing, copies, n)
			}
		})
	}
}

func TestAServerMayCallItselfZeroOr255OrItsReplyAddress(t *testing.T) {
	for _, units := range [][2]uint8{{1, 0}, {7, 255}, {255, 1}, {0, 1}, {3, 9}} {
		synctest.Test(t, func(t *testing.T) {
			b := newBus(t, modbus.TCP)
			b.serve = func(r modbus.Request) { r.Unit = units[1]; b.answer(r) }
			b.content = func(modbus.Request, int) uint16 { return 7 }
			d := b.device(fmt.Sprintf("address = %d\nreply_address = 9\n", units[0]) + holding(0, 5))
			var capture bytes.Buffer
			d.Capture = &capture
			expect(t, d.poll(), "r0=7 r5=7")
			var last string
			err := d.Driver.(acquire.Decoder).Decode(&capture, func(row acquire.Decoded) error {
				last = fmt.Sprint(row.Channel, row.Problem, "=", row.Value)
				return nil
			})
			expect(t, fmt.Sprint(last, " ", err), "r5=7 <nil>")
		})
	}
}

func TestARefusedReplySaysWhatDiffered(t *testing.T) {
	for want, change := range map[string]func(*modbus.Request){
		"from address 9, not 1":        func(r *modbus.Request) { r.Unit = 9 },
		"the table input, not holding": func(r *modbus.Request) { r.Table = modbus.Input },
		"has 12 bytes of data":         func(r *modbus.Request) { r.Count = 6 },
		"another transaction":          func(r *modbus.Request) { r.Transaction = 0 },
	} {
		inEachFraming(t, func(t *testing.T, b *bus) {
			if b.framing == modbus.RTU && strings.Contains(want, "transaction") {
				return
			}
			b.serve = func(r modbus.Request) { change(&r); b.answer(r) }
			d := b.device(holding(0))
			run(5*time.Second, time.Second, d)
			if said := fmt.Sprint(d.got.Events(daq.KindDisconnected), d.got.Events(daq.KindInstrument)); !strings.Contains(said, want) || d.values("r0", time.Time{}) > 0 {
				t.Errorf("framing %d: want no value and %q, got %s", b.framing, want, said)
			}
		})
	}
}

func TestADeadAddressThatWasAloneAtFirstYieldsToItsNeighbour(t *testing.T) {
	inEachFraming(t, func(t *testing.T, b *bus) {
		b.serve = func(r modbus.Request) {
			if r.Unit == 2 {
				b.answer(r)
			}
		}
		dead, living := b.device(holding(0)), b.device("address = 2\n"+holding(0))
		dead.poll()
		dead.poll()
		living.poll()
		since := time.Now()
		run(9*time.Second, 100*time.Millisecond, dead, living)
		if n := living.values("r0", since); n < 87 {
			t.Errorf("%d of 90 polls gave a value", n)
		}
	})
}
