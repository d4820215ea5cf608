package drivers_test

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/drivers"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

func TestSplitReadsLoseNothing(t *testing.T) {
	inEachMode(t, func(tr *trial, streaming bool) {
		tr.Wire.SetFaults(sim.Faults{MaxRead: 1})
		tr.start(streaming)
		tr.expectValuesWithin(10 * time.Second)
		for _, r := range tr.Got.Readings() {
			if !r.Status.HasValue() {
				tr.t.Errorf("got %+v", r)
			}
		}
		if trouble := append(tr.Got.Events(daq.KindGap), tr.Got.Events(daq.KindDisconnected)...); len(trouble) > 0 {
			tr.t.Errorf("got %v", trouble)
		}
		if connected := tr.Got.Events(daq.KindConnected); len(connected) != 1 || connected[0].Detail == "" {
			tr.t.Errorf("identity: %v", connected)
		}
	})
}

var addedBytes, lostBytes = sim.Faults{Noise: 0.05}, sim.Faults{Loss: 0.05}

func TestNoiseGivesNoFalseValueAndNoSilentLoss(t *testing.T) {
	for name, faults := range map[string]sim.Faults{"added": addedBytes, "lost": lostBytes} {
		t.Run(name, func(t *testing.T) {
			inEachMode(t, func(tr *trial, streaming bool) { noiseGivesNoFalseValue(tr, streaming, faults) })
		})
	}
}

func noiseGivesNoFalseValue(tr *trial, streaming bool, faults sim.Faults) {
	tr.start(streaming)
	tr.expectValuesWithin(5 * time.Second)
	tr.Wire.SetFaults(faults)
	tr.expectValuesWithin(2 * time.Minute)
	tr.Wire.SetFaults(sim.Faults{})
	tr.expectValuesWithin(45 * time.Second)
	tr.stop()
	tr.expectTrueChanges()
	tr.expectNoSilentLoss()
}

// expectNoSilentLoss fails if the subject's channel has a hole in its runs that
// no gap explains, or if a stream of readings has one and shows no trouble at all.
func (tr *trial) expectNoSilentLoss() {
	gaps := tr.Got.Events(daq.KindGap)
	var end time.Time
	for _, run := range tr.Got.Runs() {
		if run.Channel != tr.channel {
			continue
		}
		explains := func(gap daq.Event) bool { return gap.Time.UTC().Sub(end).Abs() < time.Second }
		if !end.IsZero() && run.Start.Sub(end) > 3*run.Period/2 && !slices.ContainsFunc(gaps, explains) {
			tr.t.Fatalf("%v of samples are lost without a trace at %v", run.Start.Sub(end), end)
		}
		end = run.Start.Add(time.Duration(len(run.Counts)) * run.Period)
	}

	readings := tr.Got.Readings()
	if len(gaps) > 0 || slices.ContainsFunc(readings, func(r acquire.Reading) bool { return !r.Status.HasValue() }) {
		return
	}
	readings = slices.DeleteFunc(readings, func(r acquire.Reading) bool { return r.Channel != tr.channel })
	if progress := tr.Progress(); len(progress) > 0 && progress[0].Period > 0 {
		for i := 1; i < len(readings); i++ {
			if hole := readings[i].Time.Sub(readings[i-1].Time); hole > 19*progress[0].Period/10 {
				tr.t.Fatalf("%v of readings are lost without a trace at %v", hole, readings[i].Time)
			}
		}
	}
}

func TestAStreamThatWasUnpluggedLeavesAGap(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		if !tr.streams() {
			return
		}
		tr.start(true)
		tr.expectValuesWithin(10 * time.Second)
		before := tr.expectValuesWithin(30 * time.Second)
		tr.Wire.SetFaults(sim.Faults{Unplugged: true})
		time.Sleep(time.Minute)
		tr.Wire.SetFaults(sim.Faults{})
		tr.expectValuesWithin(10 * time.Second)
		gaps := tr.Got.Events(daq.KindGap)
		if len(gaps) != 1 {
			tr.t.Fatalf("gaps: %v", gaps)
		}
		seconds := 30 * float64(gaps[0].Lost) / float64(before)
		if sized := tr.Progress()[0].Period > 0; sized && (seconds < 55 || seconds > 75) {
			tr.t.Errorf("a minute's outage is said to have cost %.0f s: %v", seconds, gaps)
		}
	})
}

func TestAStreamLeavesTheLineQuiet(t *testing.T) { forEachDriver(t, leavesTheLineQuiet) }

func leavesTheLineQuiet(tr *trial) {
	if tr.unstoppable {
		return
	}
	tr.start(tr.streams())
	tr.expectValuesWithin(10 * time.Second)
	tr.stop()
	time.Sleep(time.Second)
	conn, _ := tr.Wire.Dial(tr.t.Context())
	if n, _ := conn.Read(make([]byte, 64), 10*time.Second); n > 0 {
		tr.t.Errorf("the instrument still sends")
	}
}

func TestAnInstrumentThatWasAbsentReturnsWithinTenSeconds(t *testing.T) {
	for name, faults := range map[string]sim.Faults{"silence": {Mute: true}, "hang-up": {Unplugged: true}} {
		t.Run(name, func(t *testing.T) {
			inEachMode(t, func(tr *trial, streaming bool) {
				tr.Wire.SetFaults(faults)
				tr.start(streaming)
				for range 2 { // at the start, and in mid-run
					tr.expectFaultWithin(time.Minute)
					tr.Wire.PowerCycle()
					tr.Wire.SetFaults(sim.Faults{})
					tr.expectValuesWithin(10 * time.Second)
					tr.Wire.SetFaults(faults)
				}
			})
		})
	}
}

func TestAStalledStreamIsNoticedWithinFifteenSeconds(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		tr.start(tr.streams())
		tr.expectValuesWithin(10 * time.Second)
		tr.Wire.SetFaults(sim.Faults{Mute: true})
		tr.expectFaultWithin(15 * time.Second)
	})
}

func TestAStreamResumesAfterAPowerCycleThatThePortDidNotSee(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		tr.start(tr.streams())
		tr.expectValuesWithin(10 * time.Second)
		tr.Wire.PowerCycle()
		time.Sleep(100 * time.Millisecond)
		tr.expectValuesWithin(10 * time.Second)
	})
}

func TestALateReplyIsNotTakenForTheNextRequests(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		// Like a device server, this port keeps its input when it is reopened.
		conn, _ := tr.Wire.Dial(tr.t.Context())
		tr.Bus = acquire.NewBus(func(context.Context) (acquire.Conn, error) { return conn, nil })
		tr.Poll(tr.t.Context())
		if tr.valuesSince(time.Time{}) == 0 {
			tr.t.Fatal("no first value")
		}
		since := time.Now().Add(1)
		tr.Wire.SetFaults(sim.Faults{Hold: true})
		tr.Poll(tr.t.Context())
		time.Sleep(time.Minute)
		tr.Wire.SetFaults(sim.Faults{Mute: true}) // the held reply arrives, and no new one will
		readings := tr.Poll(tr.t.Context())
		if n := tr.valuesSince(since); n > 0 {
			tr.t.Errorf("%d stale values: %v", n, readings)
		}
	})
}

// pausing is a port on which the process stands still once, in the read that brings the nth bytes.
type pausing struct {
	acquire.Conn
	n       int
	resumed time.Time
}

func (p *pausing) Read(buffer []byte, wait time.Duration) (int, error) {
	n, err := p.Conn.Read(buffer, wait)
	if n > 0 {
		if p.n--; p.n == 0 {
			time.Sleep(5 * time.Second)
			p.resumed = time.Now()
		}
	}
	return n, err
}

// Write takes a while, so that only the paused read ends at the time resumed.
func (p *pausing) Write(data []byte) error {
	time.Sleep(time.Millisecond)
	return p.Conn.Write(data)
}

func TestAReadingThatWaitedOutAPauseSaysSo(t *testing.T) {
	inEachMode(t, func(tr *trial, streaming bool) {
		conn, _ := tr.Wire.Dial(tr.t.Context())
		port := &pausing{Conn: conn}
		tr.Bus = acquire.NewBus(func(context.Context) (acquire.Conn, error) { return port, nil })
		doubtful := 0
		for n := range 30 {
			port.n = n
			if streaming {
				tr.Stream(tr.t.Context(), 8*time.Second)
			} else {
				tr.Poll(tr.t.Context())
			}
			for _, r := range tr.Got.Readings() {
				if r.Status == daq.OK && r.Time.Sub(port.resumed).Abs() < time.Millisecond {
					tr.t.Fatalf("after a pause in read %d: %+v", n, r)
				}
				if r.Status == daq.TimeDoubtful {
					doubtful++
				}
			}
		}
		// A stream of counts has a sample clock, which gives them their true times.
		// With some variants a pause spoils the exchange, and the driver rightly asks again.
		if doubtful == 0 && !tr.isVariant && len(tr.Got.Runs()) == 0 {
			tr.t.Error("no pause met a reading")
		}
	})
}

func TestAnOverflowDuringAPauseLeavesAGapAndNoFalseValue(t *testing.T) {
	forEachDriver(t, func(tr *trial) {
		if !tr.streams() || tr.isVariant {
			return
		}
		const pause = 30 * time.Minute
		var capture bytes.Buffer
		tr.Capture = &capture
		tr.Bus = acquire.NewBus(simtest.Pausing(tr.Wire, time.Now().Add(10*time.Second), pause, 5*time.Millisecond))
		tr.start(true)
		time.Sleep(pause + 20*time.Second)
		tr.expectValuesWithin(10 * time.Second)
		tr.stop()
		sent := 0
		for _, batch := range tr.said.sent {
			sent += len(batch.what)
		}
		if lost := sent - capture.Len(); lost > 100 && len(tr.Got.Events(daq.KindGap)) == 0 {
			tr.t.Errorf("%d bytes are lost without a gap", lost)
		}
	})
}

func TestAGatewayThatIsDeafAfterEachConnectIsWaitedFor(t *testing.T) {
	for _, deaf := range []time.Duration{1500 * time.Millisecond, 8 * time.Second} {
		inEachMode(t, func(tr *trial, streaming bool) {
			if tr.isVariant {
				return
			}
			tr.Bus = acquire.NewBus(simtest.DeafAtFirst(tr.Wire, deaf))
			tr.start(streaming)
			time.Sleep(deaf + 15*time.Second)
			tr.expectValuesWithin(10 * time.Second)
		})
	}
}

func TestAZeroByteBeforeALineCostsNothing(t *testing.T) {
	inEachMode(t, func(tr *trial, streaming bool) {
		if tr.isVariant || tr.model.Name == "gsv3" { // its frames are binary, and it has no RS-485
			return
		}
		tr.said.lead = []byte{0}
		tr.start(streaming)
		tr.expectValuesWithin(20 * time.Second)
		if gaps := tr.Got.Events(daq.KindGap); len(gaps) > 0 || slices.ContainsFunc(tr.Got.Readings(), func(r acquire.Reading) bool { return !r.Status.HasValue() }) {
			tr.t.Errorf("got %v and %v", gaps, tr.Got.Readings())
		}
	})
}

func TestCancellationEndsAnyStatePromptly(t *testing.T) {
	for name, faults := range map[string]sim.Faults{"working": {}, "silent": {Mute: true}} {
		t.Run(name, func(t *testing.T) {
			inEachMode(t, func(tr *trial, streaming bool) {
				tr.Wire.SetFaults(faults)
				for _, after := range []int{1, 30, 200, 700, 5000} {
					tr.start(streaming)
					time.Sleep(time.Duration(after) * time.Millisecond)
					began := time.Now()
					tr.stop()
					tr.Close()
					if took := time.Since(began); took > 4*time.Second {
						tr.t.Errorf("stopping after %d ms took %v", after, took)
					}
				}
				if !faults.Mute && len(tr.Got.Events(daq.KindDisconnected)) > 0 {
					tr.t.Errorf("got %v", tr.Got.Events(daq.KindDisconnected))
				}
			})
		})
	}
}

func TestACaptureDecodesWithoutComplaint(t *testing.T) {
	inEachMode(t, func(tr *trial, streaming bool) {
		var capture bytes.Buffer
		tr.Capture = &capture
		tr.start(streaming)
		tr.expectValuesWithin(5 * time.Second)
		tr.stop()

		values, decode := 0, tr.model.Decode
		if decoder, ok := tr.Driver.(acquire.Decoder); ok {
			decode = decoder.Decode
		}
		err := decode(&capture, func(d acquire.Decoded) error {
			if d.Problem != "" {
				return errors.New(d.Problem)
			}
			if d.HasValue {
				values++
			}
			return nil
		})
		if stored := tr.valuesSince(time.Time{}); err != nil || values < stored {
			tr.t.Errorf("decoded %d values of %d: %v", values, stored, err)
		}
	})
}

func TestDecodingGarbageComplains(t *testing.T) {
	garbage := make([]byte, 3000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(garbage)
	for _, entry := range drivers.All {
		problems := 0
		err := entry.Decode(bytes.NewReader(garbage), func(d acquire.Decoded) error {
			if d.Problem != "" {
				problems++
			} else if d.HasValue {
				t.Errorf("%s made up %+v", entry.Name, d)
			}
			return nil
		})
		if err == nil && problems == 0 {
			t.Errorf("%s did not complain", entry.Name)
		}
	}
}

func TestEveryCommandRefusesNonsenseAndStaysConnected(t *testing.T) {
	forEachDriver(t, commandsRefuseNonsense)
}

func commandsRefuseNonsense(tr *trial) {
	tr.Poll(tr.t.Context())
	for _, command := range tr.Commands() {
		_, err := tr.Command(tr.t.Context(), command.Name, []string{"non\nsense", "1e999", "-1", "x", "y"})
		if _, refused := errors.AsType[acquire.UsageError](err); !refused || command.Help == "" {
			tr.t.Errorf("%s (%q): %v", command.Name, command.Help, err)
		}
	}
	if len(tr.Got.Events(daq.KindConnected)) != 1 || len(tr.Got.Events(daq.KindCommand)) != 0 {
		tr.t.Errorf("events: %v, %v", tr.Got.Events(daq.KindConnected), tr.Got.Events(daq.KindCommand))
	}
}

func TestARefusedInstrumentIsNotLogged(t *testing.T) {
	inEachMode(t, func(tr *trial, streaming bool) {
		if !tr.model.HasSerialNumber {
			return
		}
		refusal := errors.New("another instrument")
		tr.Admit = func([]string) error { return refusal }
		tr.start(streaming)
		time.Sleep(30 * time.Second)
		if _, _, fault := tr.State(); !errors.Is(fault, refusal) || tr.valuesSince(time.Time{}) > 0 {
			tr.t.Errorf("%d values, and the fault %v", tr.valuesSince(time.Time{}), fault)
		}
	})
}
