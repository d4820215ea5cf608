package modbus_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/modbus"
)

// stamped makes each register tell its unit and address, and when it was asked for.
func (b *bus) stamped() {
	b.content = func(r modbus.Request, address int) uint16 {
		return uint16(time.Now().UnixMilli()/100%1000*64) + uint16(r.Unit)*16 + uint16(address)
	}
}

// expectTruth fails at a value of another register, or one that was asked for more than a timeout before.
func (d *device) expectTruth(unit int) {
	d.t.Helper()
	for _, r := range d.got.Readings() {
		value := int(r.Value)
		age := (int(r.Time.UnixMilli()/100%1000) - value/64 + 1000) % 1000
		if r.Status.HasValue() && (value/16%4 != unit || fmt.Sprint("r", value%16) != r.Channel || age > 11) {
			d.t.Fatalf("%s of unit %d got register %d of unit %d, %d00 ms old, at %v", r.Channel, unit, value%16, value/16%4, age, r.Time)
		}
	}
}

// Each fault strikes one request, and returns how later requests are served.
var lateReplies = map[string]func(b *bus, struck modbus.Request, delay time.Duration) func(modbus.Request){
	"lost": func(b *bus, _ modbus.Request, _ time.Duration) func(modbus.Request) { return b.answer },
	"ahead of the next reply": func(b *bus, struck modbus.Request, _ time.Duration) func(modbus.Request) {
		held := b.reply(struck)
		return func(r modbus.Request) { b.send(time.Millisecond, held); b.answer(r); held = nil }
	},
	"in place of the next reply": func(b *bus, struck modbus.Request, _ time.Duration) func(modbus.Request) {
		held := b.reply(struck)
		return func(modbus.Request) { b.send(latency, held); b.serve = b.answer }
	},
	"ahead of the next like it": func(b *bus, struck modbus.Request, _ time.Duration) func(modbus.Request) {
		held := b.reply(struck)
		return func(r modbus.Request) {
			if b.answer(r); r.Count == struck.Count && r.Unit == struck.Unit {
				b.send(time.Millisecond, held)
				b.serve = b.answer
			}
		}
	},
	"always one behind": func(b *bus, struck modbus.Request, delay time.Duration) func(modbus.Request) {
		held, until := b.reply(struck), time.Now().Add(delay)
		return func(r modbus.Request) {
			b.send(latency, held)
			if held = b.reply(r); time.Now().After(until) {
				b.send(2*latency, held)
				b.serve = b.answer
			}
		}
	},
	"overtaken": func(b *bus, struck modbus.Request, delay time.Duration) func(modbus.Request) {
		b.send(min(delay, 9*time.Second), b.reply(struck))
		return b.answer
	},
	"deaf meanwhile": func(b *bus, struck modbus.Request, delay time.Duration) func(modbus.Request) {
		b.send(delay, b.reply(struck))
		until := time.Now().Add(delay)
		return func(r modbus.Request) {
			if r.Unit != struck.Unit || time.Now().After(until) {
				b.answer(r)
			}
		}
	},
	"with a queue behind it": func(b *bus, struck modbus.Request, delay time.Duration) func(modbus.Request) {
		b.send(delay, b.reply(struck))
		free := time.Now().Add(delay)
		return func(r modbus.Request) {
			wait := max(time.Until(free), 0) + latency
			free = time.Now().Add(wait)
			b.send(wait, b.reply(r))
		}
	},
	"twice": func(b *bus, struck modbus.Request, _ time.Duration) func(modbus.Request) {
		b.send(latency, b.reply(struck))
		b.send(latency+time.Millisecond, b.reply(struck))
		return b.answer
	},
}

func TestALateReplyIsNeverAnAnswer(t *testing.T) {
	for name, fault := range lateReplies {
		t.Run(name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(1, 2))
			for trial := range 6 {
				inEachFraming(t, func(t *testing.T, b *bus) {
					b.stamped()
					devices := []*device{b.device(holding(0, 1, 4, 5)), b.device("address = 2\n" + holding(0, 1)), b.device(holding(8, 9))}[:1+trial%3]
					delay, count := time.Second+time.Duration(random.Int64N(int64(14*time.Second))), 10+random.IntN(6)
					b.serve = func(r modbus.Request) {
						if count--; count > 0 {
							b.answer(r)
						} else {
							b.serve = fault(b, r, delay)
						}
					}
					run(delay+30*time.Second, 200*time.Millisecond, devices...)
					for i, d := range devices {
						d.expectTruth(1 + i%2)
						if n := d.values(d.Channels()[0].Name, time.Now().Add(-2*time.Second)); n < 9 {
							t.Errorf("device %d has not recovered from a delay of %v: %d values", i, delay, n)
						}
					}
				})
			}
		})
	}
}

func TestAReplyThatComesTwiceIsOneAnswer(t *testing.T) {
	for delay := time.Duration(0); delay < 150*time.Millisecond; delay += 1700*time.Microsecond + delay/4 {
		for _, every := range []int{1, 7, 301} {
			synctest.Test(t, func(t *testing.T) {
				b, count := newBus(t, modbus.RTU), 0
				b.stamped()
				b.serve = func(r modbus.Request) {
					b.answer(r)
					if count++; count%every == 0 {
						b.send(latency+delay, b.reply(r))
					}
				}
				d := b.device(holding(0, 2, 4, 6, 8))
				run(70*time.Second, time.Second, d)
				d.expectTruth(1)
				if n := d.values("r8", time.Time{}); n < 60 {
					t.Errorf("one reply in %d comes again after %v: %d values", every, delay, n)
				}
			})
		}
	}
}

func TestACopyInACaptureIsNoAnswer(t *testing.T) {
	b, file := newBus(t, modbus.RTU), []byte(nil)
	first, second := modbus.Request{Unit: 1, Table: modbus.Holding, Count: 1}, modbus.Request{Unit: 1, Table: modbus.Holding, Address: 5, Count: 1}
	for range 2 {
		file = slices.Concat(file, modbus.RTU.AppendRequest(nil, first), b.reply(first), b.reply(first), modbus.RTU.AppendRequest(nil, second), b.reply(first))
		if len(file) < 50 { // the second time, the registers are equal
			file = append(file, b.reply(second)...)
		}
	}
	var rows string
	err := b.device(holding(0, 5)).Driver.(acquire.Decoder).Decode(bytes.NewReader(file), func(d acquire.Decoded) error {
		rows += fmt.Sprint(d.Channel, d.Problem, "=", d.Value, " ")
		return nil
	})
	expect(t, fmt.Sprint(rows, err), "r0=1000 r5=1005 r0=1000 r5=1000 <nil>")
}

func TestRegistersThatAreEqualAreNoCopies(t *testing.T) {
	inEachFraming(t, func(t *testing.T, b *bus) {
		b.content = func(modbus.Request, int) uint16 { return 7 }
		d := b.device(holding(0, 2, 4))
		d.poll()
		b.asked()
		began := time.Now()
		expect(t, d.poll()+" "+b.asked(), "r0=7 r2=7 r4=7 3:0+1 3:2+1 3:4+1")
		if took := time.Since(began); took > 50*time.Millisecond {
			t.Errorf("a poll took %v", took)
		}
	})
}

func TestAnInstrumentThatIsAlwaysTooSlowGivesNoValue(t *testing.T) {
	for delay := 1100 * time.Millisecond; delay < 25*time.Second; delay += 730 * time.Millisecond {
		inEachFraming(t, func(t *testing.T, b *bus) {
			b.serve = func(r modbus.Request) { b.send(delay, b.reply(r)) }
			d := b.device(holding(0, 5))
			run(3*time.Minute, time.Second, d)
			if n := d.values("r0", time.Time{}) + d.values("r5", time.Time{}); n > 0 {
				t.Errorf("%d values with a delay of %v", n, delay)
			}
		})
	}
}

func TestAReplyFromBeforeTheStartIsNoAnswer(t *testing.T) {
	inEachFraming(t, func(t *testing.T, b *bus) {
		b.send(3*time.Millisecond, b.reply(modbus.Request{Unit: 1, Table: modbus.Holding, Address: 9, Count: 1}))
		expect(t, b.device(holding(0, 5)).poll(), "r0=1000 r5=1005")
	})
}

func TestAReloadLeavesNoReplyBehind(t *testing.T) {
	inEachFraming(t, func(t *testing.T, b *bus) {
		var free time.Time
		b.serve = func(r modbus.Request) {
			wait := max(time.Until(free), 0) + 500*time.Millisecond
			free = time.Now().Add(wait)
			b.send(wait, b.reply(r))
		}
		old := b.device(holding(0, 5))
		old.poll()
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		defer cancel()
		old.Poll(ctx)
		old.Close()
		b.shared = acquire.NewBus(b.dial)
		expect(t, b.device(holding(0, 5)).poll(), "r0=1000 r5=1005")
	})
}

func TestAStuckConnectionIsReplacedThoughANeighbourSleeps(t *testing.T) {
	inEachFraming(t, func(t *testing.T, b *bus) {
		hourly, d := b.device("address = 2\n"+holding(0)), b.device(holding(0))
		expect(t, hourly.poll()+" "+d.poll(), "r0=2000 r0=1000")
		b.serve = func(r modbus.Request) {
			if b.dials > 1 {
				b.answer(r)
			}
		}
		run(20*time.Second, time.Second, d)
		expect(t, d.poll(), "r0=1000")
	})
}

func TestALostReplyCostsNoValue(t *testing.T) {
	for name, likes := range map[string]func(modbus.Request) bool{
		"any request":       func(modbus.Request) bool { return true },
		"only what it has":  func(r modbus.Request) bool { return r.Table == modbus.Holding && r.Count <= 2 },
		"only whole values": func(r modbus.Request) bool { return r.Count == 2 || r.Table == modbus.Input },
	} {
		inEachFraming(t, func(t *testing.T, b *bus) {
			d, lose := b.device("registers = { name = 'v', holding = 0, type = 'uint32' }"), false
			b.serve = func(r modbus.Request) {
				if !lose && likes(r) {
					b.answer(r)
				}
				lose = false
			}
			want := d.poll()
			lose = true
			if got := d.poll(); got != want {
				t.Errorf("one that answers %s: %s", name, got)
			}
		})
	}
}

func TestAnInstrumentThatIgnoresEveryMarkerComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBus(t, modbus.RTU)
		d := b.device(holding(0))
		d.poll()
		b.serve = func(modbus.Request) {}
		expect(t, d.poll(), "r0:timeout")
		b.serve = func(r modbus.Request) {
			if r.Table == modbus.Holding && r.Count == 1 {
				b.answer(r)
			}
		}
		run(10*time.Second, time.Second, d)
		expect(t, d.poll(), "r0=1000")
	})
}

func TestWhatIsNotTheAnswer(t *testing.T) {
	other := func(change func(*modbus.Request)) func(*bus, modbus.Request) []byte {
		return func(b *bus, r modbus.Request) []byte {
			r.Address = 77
			change(&r)
			return b.reply(r)
		}
	}
	for name, before := range map[string]func(*bus, modbus.Request) []byte{
		"echo":          func(b *bus, r modbus.Request) []byte { return b.framing.AppendRequest(nil, r) },
		"another unit":  other(func(r *modbus.Request) { r.Unit++ }),
		"another table": other(func(r *modbus.Request) { r.Table = modbus.Input }),
		"another size":  other(func(r *modbus.Request) { r.Count += 16 }),
		"noise":         func(*bus, modbus.Request) []byte { return []byte{0, 0xFF, 1, 3} },
	} {
		t.Run(name, func(t *testing.T) {
			inEachFraming(t, func(t *testing.T, b *bus) {
				// The RTU requests for these begin with a sound reply to themselves.
				addresses := []int{13}
				for unit := range uint8(247) {
					for address := 0x200; address < 0x300 && len(addresses) < 2; address++ {
						request := modbus.Request{Unit: unit + 1, Table: modbus.Holding, Address: uint16(address), Count: 1}
						if reply, _ := modbus.RTU.ParseReply(modbus.RTU.AppendRequest(nil, request)); reply.Fits(request) {
							addresses = append(addresses, address, int(request.Unit))
						}
					}
				}
				keys := fmt.Sprintf("address = %d\nregisters = [{ name = 'a', holding = 13 }, { name = 'b', holding = %d },", addresses[2], addresses[1])
				for i := range 20 {
					keys += fmt.Sprintf("{ name = 'c%d', coil = %d },", i, 0x300+i)
				}
				d := b.device(keys + "]")
				want := d.poll()
				for _, size := range []int{1, 7, 1000} {
					b.serve = func(r modbus.Request) {
						var after time.Duration
						for piece := range slices.Chunk(append(before(b, r), b.reply(r)...), size) {
							after += 16 * time.Millisecond
							b.send(after, piece)
						}
					}
					expect(t, d.poll(), want)
				}
				b.serve = func(r modbus.Request) { b.send(latency, before(b, r)) }
				since := time.Now().Add(1)
				run(time.Minute, time.Second, d)
				if n := d.values("a", since) + d.values("b", since) + d.values("c0", since); n > 0 {
					t.Errorf("%d values without an answer", n)
				}
			})
		})
	}
}

func TestDeadAddressesDoNotStarveTheRest(t *testing.T) {
	for _, period := range []time.Duration{100 * time.Millisecond, time.Second} {
		for _, dead := range []int{1, 8} {
			inEachFraming(t, func(t *testing.T, b *bus) {
				b.serve = func(r modbus.Request) {
					if int(r.Unit) > dead {
						b.answer(r)
					}
				}
				var devices []*device
				for unit := range dead + 2 {
					devices = append(devices, b.device(fmt.Sprintf("address = %d\n", unit+1)+holding(0, 5)))
				}
				// One run, as in a station: a second would let the dead jump the queue before the others are known.
				since := time.Now().Add(time.Duration(dead+1) * 1500 * time.Millisecond)
				run(time.Until(since)+3*time.Minute, period, devices...)
				want := int(3 * time.Minute / period)
				if n := devices[dead].values("r5", since); n < want*(98-dead)/100 {
					t.Errorf("beside %d dead addresses, %d of %d polls gave a value", dead, n, want)
				}
				expect(t, devices[0].poll(), "r0:timeout r5:timeout")
				if events := devices[0].got.Events(daq.KindDisconnected); len(events) != 1 {
					t.Errorf("events: %v", events)
				}

				b.serve = func(r modbus.Request) { // the first comes back, and is slow
					if int(r.Unit) > dead {
						b.answer(r)
					} else if r.Unit == 1 {
						b.send(400*time.Millisecond, b.reply(r))
					}
				}
				run(15*time.Second, period, devices...)
				expect(t, devices[0].poll(), "r0=1000 r5=1005")
			})
		}
	}
}

func TestADeadAddressBehindAGateway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBus(t, modbus.TCP)
		b.serve = func(r modbus.Request) {
			if r.Unit == 1 {
				b.send(900*time.Millisecond, b.exception(r, 11))
			} else {
				b.answer(r)
			}
		}
		dead, living := b.device(holding(0, 5, 9)), b.device("address = 2\n"+holding(0))
		run(5*time.Minute, 200*time.Millisecond, dead, living)
		expect(t, dead.poll(), "r0:error-11 r5:error-11 r9:error-11")
		if n := living.values("r0", time.Time{}); n < 1350 {
			t.Errorf("%d of 1500 polls gave a value", n)
		}
		if events := dead.got.Events(daq.KindInstrument); len(events) != 1 {
			t.Errorf("events: %v", events)
		}
		b.serve = b.answer
		run(10*time.Second, time.Second, dead, living)
		expect(t, dead.poll(), "r0=1000 r5=1005 r9=1009")
	})
}
