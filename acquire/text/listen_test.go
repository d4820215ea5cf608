package text_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

const (
	number  = `read = [{ match = "{a}" }]` + "\n"
	heading = `read = [{ checksum = "xor", match = "$INHDT,{a},T" }]` + "\n"
	ms      = time.Millisecond
)

func TestStream(t *testing.T) {
	type sends = map[time.Duration]string
	for name, c := range map[string]struct {
		keys  string
		sends sends
		want  string
	}{
		"a tail":                  {number, sends{ms: "34.5\r\n1234.6\r\n"}, "a=1234.6"},
		"a tail after a silence":  {number, sends{5000 * ms: "34.5\r\n", 6000 * ms: "1234.6\r\n"}, "a=1234.6"},
		"a line end first":        {number, sends{ms: "\n1\r\n"}, "a=1"},
		"a key press":             {number, sends{5000 * ms: "1234.5\r\n"}, "a=1234.5"},
		"the tail of a label":     {`read = [{ match = ["DT={d}", "T={t}"] }]`, sends{ms: "T=1\nT=2\n"}, "t=2"},
		"a label after a silence": {`read = [{ match = "T={t}" }]`, sends{500 * ms: "T=1\nT=2\n"}, "t=1 t=2"},
		"a checksum":              {heading, sends{ms: "$INHDT,218.26,T*1A\n$INHDT,218.27,T*1A\n$INHDT,218.26,T\n"}, "a=218.26 a:checksum a:checksum"},
		"banners and blanks":      {number, sends{ms: "\nMeter 2.0\n\n  \n1\nwarm\n2\n"}, "a=1 a=2"},
		"prompts":                 {number, sends{ms: "\n1\n> ", 500 * ms: "2\n>1000\n"}, "a=1 a=2"},
		"an endless line":         {number, sends{ms: "\n" + strings.Repeat("x", 9000), 500 * ms: "12\n3\n"}, "a=3"},
		"an unfinished line":      {number, sends{ms: "\n1\n23"}, "a=1"},
		"a slow line":             {number, sends{ms: "\n12", 5000 * ms: "34\n"}, "a=1234"},
		"own terminator":          {number + `terminator = ";"`, sends{ms: "4;12;13;"}, "a=12 a=13"},
		"no terminator":           {number + `terminator = ""`, sends{ms: "4", 101 * ms: "12", 201 * ms: "13", 301 * ms: "14"}, "a=12 a=13 a=14"},
		"one line, two templates": {`read = [{ match = ["{a},...", "...,{b}", "{b},{a}"] }]`, sends{ms: "\n1,2\n"}, "a=1 b=2"},
		"a zero byte":             {`read = [{ match = "T={t}" }]` + "\nparity = 'even'", sends{ms: "\nT=10\n\x00T=2\n"}, "t=10 t=2"},
		"a zero byte or a digit":  {number, sends{ms: "\n1234\n\x001235\n\x00236\n\x00-5\n"}, "a=1234 a=1235 a=-5"},
		"a parity error":          {number + "parity = 'even'", sends{ms: "\n9\n\x000\n11\n"}, "a=9 a=11"},
		"one line, two entries":   {`read = [{ match = "{a},..." }, { match = "{a},{b}" }]`, sends{ms: "\n1,2\n"}, "a=1 b=2"},
		"an entry's own errors": {
			`read = [{ match = "A{a}", errors = { "A#" = "missing" } }, { match = "B{b}" }]` + "\nerrors = { FAIL = 'error-1' }",
			sends{ms: "\nA#\nB2\nFAIL\n"}, "a:missing b=2 a:error-1 b:error-1",
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, c.keys, nil)
				for _, at := range slices.Sorted(maps.Keys(c.sends)) {
					b.say(at, c.sends[at])
				}
				b.expect(b.stream(10*time.Second), c.want)
			})
		})
	}
}

func TestLinesOfOneReadHaveRisingTimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, `read = [{ match = "{a},{b}" }]`, nil)
		b.say(ms, "\n1,2\n3,4\n")
		b.stream(time.Second)
		if r := b.Got.Readings(); r[0].Time != r[1].Time || r[2].Time.Sub(r[1].Time) != time.Microsecond {
			t.Errorf("got %v", r)
		}
	})
}

func TestAStreamIsStartedAndStoppedWithoutLosingALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, number+"start = 'GO'\nstop = 'HALT'", replies{"GO\r\n": "1\n2\n", "HALT\r\n": "3\n"})
		b.expect(b.stream(time.Second), "a=1 a=2 a=3")
		time.Sleep(time.Hour)
		b.expect(b.stream(time.Second), "a=1 a=2 a=3 a=1 a=2 a=3")
		b.Close()
		b.expectWrites("GO\r\n", "HALT\r\n", "GO\r\n", "HALT\r\n")
	})
}

func TestOnlyATimeoutEndsTheWait(t *testing.T) {
	for keys, disconnections := range map[string]int{number: 0, number + "timeout = '5s'": 1} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t, keys, nil)
			b.say(ms, "\n1\n")
			b.say(10*time.Minute+2*time.Second, "\n2\n3\n")
			b.expect(b.stream(10*time.Minute+4*time.Second), "a=1 a=2 a=3")
			if got := b.Got.Events(daq.KindDisconnected); len(got) != disconnections {
				t.Errorf("%q: %v", keys, got)
			}
		})
	}
}

func TestUnknownLinesAreShownAndToldOnceAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, number, nil)
		b.say(ms, "\n1x\n2x\n3x\n$INHDT,218.26,T*1A\n")
		b.say(61*time.Minute, "4x\n")
		b.expect(b.stream(62*time.Minute), "")
		b.expect(b.unmatched(), "4x matches no template")
		events := b.Got.Events(daq.KindInstrument)
		b.expect(fmt.Sprint(len(events), events[1].Detail), `2the line "4x" matches no template, and 2 more gave no value since the last such event`)
	})
}

// clock is an instrument that sends the time in milliseconds, a few bytes at a time.
type clock struct {
	script
	pace time.Duration // of one byte
	due  time.Time
	rest string
}

func (c *clock) Speak(now time.Time, dst []byte) []byte {
	for c.due = cmp.Or(c.due, now); !c.due.After(now); c.due = c.due.Add(c.pace) {
		c.rest = cmp.Or(c.rest, fmt.Sprintf("%d\r\n", c.due.UnixMilli()))
		dst, c.rest = append(dst, c.rest[0]), c.rest[1:]
	}
	return dst
}

func withClock(b *bench, pace time.Duration) {
	b.Wire = sim.NewWire(&clock{pace: pace})
	b.Bus = acquire.NewBus(b.Wire.Dial)
}

func TestAPollTakesAFreshAndWholeLine(t *testing.T) {
	for _, pace := range []time.Duration{ms, 10 * ms, 150 * ms} {
		synctest.Test(t, func(t *testing.T) {
			first, second := newBench(t, number, nil), newBench(t, number, nil)
			withClock(first, pace)
			second.Bus = first.Bus
			for i := range 60 {
				time.Sleep(time.Duration(i*i) * 11 * ms) // the longer pauses overflow the buffer
				began := time.Now()
				got := []*bench{first, first, second}[i%3].Poll(t.Context())
				if age := began.Sub(time.UnixMilli(int64(got[0].Value))); got[0].Status != daq.OK || age > sim.Batch || age < -time.Minute {
					t.Fatalf("pace %v, poll %d at %d: %s", pace, i, began.UnixMilli(), describe(got))
				}
			}
		})
	}
}

func TestAPollWaitsForEachKindOfLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, `read = [{ match = ["A{a}", "B{b}", "C{c}"] }]`, nil)
		b.say(time.Hour, "A1\nA2\n")
		b.say(time.Hour+time.Second, "B3\n")
		b.expect(b.poll(), "a=1 b=3 c:timeout")
	})
}

func TestAnOverflowDuringAPauseGivesAGapAndNoSplicedLine(t *testing.T) {
	// The pauses move the joint through a line. On a slow host it lies well within the backlog.
	for pause := time.Minute; pause < time.Minute+14*ms; pause += ms {
		for _, perRead := range []time.Duration{0, 7 * ms, 60 * ms} {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t, number, nil)
				withClock(b, ms)
				b.Bus = acquire.NewBus(simtest.Pausing(b.Wire, time.Now().Add(time.Second), pause, perRead))
				b.stream(65 * time.Second)
				var last float64
				for _, r := range b.Got.Readings() {
					age := r.Time.Sub(time.UnixMilli(int64(r.Value)))
					if age < 0 || age > 62*time.Second || r.Status == daq.OK && age > time.Second || last > 0 && int(r.Value-last)%14 != 0 {
						t.Fatalf("got %+v", r)
					}
					last = r.Value
				}
				if gaps, kept := b.Got.Events(daq.KindGap), len(b.Got.Readings()); len(gaps) != 1 || kept < 1200 {
					t.Errorf("%d lines, and the gaps %v", kept, gaps)
				}
			})
		}
	}
}

func TestAShortPauseLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t, number, nil)
		withClock(b, ms)
		b.Bus = acquire.NewBus(simtest.Pausing(b.Wire, time.Now().Add(time.Second), 1900*ms, 0))
		b.stream(5 * time.Second)
		got := b.Got.Readings()
		if sent := int(got[len(got)-1].Value-got[0].Value)/14 + 1; len(got) != sent || len(b.Got.Events(daq.KindGap)) > 0 {
			t.Errorf("%d of %d lines, and the gaps %v", len(got), sent, b.Got.Events(daq.KindGap))
		}
	})
}

// endless is a port that has lines waiting until none are left.
type endless struct {
	acquire.Conn
	left int
	done context.CancelFunc
}

func (e *endless) Read(buffer []byte, wait time.Duration) (int, error) {
	if e.left--; e.left > 0 {
		return copy(buffer, "$INHDT,218.26,T*1A\r\n$PSXN,20,1,0,0,0*3A\r\n"), nil
	}
	e.done()
	time.Sleep(wait)
	return 0, nil
}

type counter struct {
	acquire.Sink
	readings int
}

func (c *counter) Reading(acquire.Reading) { c.readings++ }

func TestAStreamAllocatesNothingPerLine(t *testing.T) {
	synctest.Test(t, streamAllocatesNothingPerLine)
}

func streamAllocatesNothingPerLine(t *testing.T) {
	const lines = 10_000
	b, sink := newBench(t, heading, nil), &counter{}
	allocations := testing.AllocsPerRun(1, func() {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		port := &acquire.Port{Conn: &endless{left: lines, done: cancel}}
		if _, err := b.Driver.Connect(ctx, port, sink); err != nil {
			t.Error(err)
		}
		if err := b.Driver.(acquire.Streamer).Stream(ctx, port, sink); err != nil {
			t.Error(err)
		}
	})
	if allocations > lines/100 || sink.readings < lines {
		t.Errorf("%v allocations for %d readings", allocations, sink.readings)
	}
}
