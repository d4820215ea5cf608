package hsi88_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/hsi88"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/hsi88sim"
	"github.com/daq/daq/internal/testkit/simtest"
)

// layout is 14 modules, so that CR is among their numbers, under a fake clock.
type layout struct {
	*testing.T
	*simtest.Bench
	hsi  *hsi88sim.Interface
	seen int // readings that news has returned
}

const allContacts = 14 * 16

// inBothModes starts the interface in the mode that is not wanted.
func inBothModes(t *testing.T, name string, test func(*layout)) {
	for _, terminal := range []bool{false, true} {
		t.Run(fmt.Sprintf("%s/terminal=%v", name, terminal), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				hsi := &hsi88sim.Interface{Terminal: !terminal}
				hsi.Words[13] = 0x0D00
				keys := fmt.Sprintf("modules = [13, 0, 1]\nnames = { 2 = 'gate' }\nterminal_mode = %v", terminal)
				test(&layout{T: t, Bench: simtest.NewBench(t, hsi88.Model, simtest.Settings(hsi88.Model, keys), hsi), hsi: hsi})
			})
		})
	}
}

// stream starts a stream, checks how it begins, and returns what stops it.
func (l *layout) stream() (stop func()) {
	l.Helper()
	stop = simtest.Background(l, func(ctx context.Context) { l.Stream(ctx, 0) })
	time.Sleep(time.Second)
	l.expectAll()
	return stop
}

func (l *layout) set(contact int, closed bool) { l.Wire.Do(func() { l.hsi.Set(contact, closed) }) }

// news returns the readings since the last call.
func (l *layout) news() (news []string) {
	for _, r := range l.Got.Readings()[l.seen:] {
		news = append(news, fmt.Sprint(r.Channel, "=", r.Value))
		l.seen++
	}
	return news
}

func (l *layout) expect(after time.Duration, want ...string) {
	l.Helper()
	time.Sleep(after)
	if got := l.news(); !slices.Equal(got, want) {
		l.Fatalf("got %q, want %q", got, want)
	}
}

func (l *layout) expectAll() {
	l.Helper()
	var want []string
	l.Wire.Do(func() {
		for i, channel := range l.Driver.Channels() {
			want = append(want, fmt.Sprint(channel.Name, "=", l.hsi.Words[i/16+1]>>(i%16)&1))
		}
	})
	l.expect(0, want...)
}

func (l *layout) expectEvents(kind daq.Kind, want int) {
	l.Helper()
	if got := l.Got.Events(kind); len(got) != want {
		l.Errorf("want %d of the kind %s: %v", want, kind, got)
	}
}

func TestStream(t *testing.T) {
	inBothModes(t, "each contact once, then changes", func(l *layout) {
		l.Wire.SetFaults(sim.Faults{MaxRead: 1})
		l.stream()
		if identity, _, _ := l.State(); identity != hsi88sim.Version || l.seen != allContacts {
			l.Error(identity, l.seen)
		}
		l.set(2, true)
		l.set(13*16-7, false)
		l.set(allContacts, true)
		l.expect(time.Minute, "gate=1", "contact_201=0", "contact_224=1")
		l.expectEvents(daq.KindGap, 0)
		l.expectEvents(daq.KindDisconnected, 0)
	})
	inBothModes(t, "a pulse in one read", func(l *layout) {
		l.stream()
		began := time.Now()
		l.Wire.Do(func() {
			l.hsi.Set(1, true)
			l.hsi.Set(1, false)
		})
		l.expect(time.Second, "contact_1=1", "contact_1=0")
		pulse := l.Got.Readings()[allContacts:]
		if daq.TimeOf(pulse[0].Time) >= daq.TimeOf(pulse[1].Time) || pulse[1].Time.Sub(began) > sim.Batch+time.Millisecond {
			l.Errorf("began %v: %v", began, pulse)
		}
	})
	inBothModes(t, "a change on its way at the end", func(l *layout) {
		stop := l.stream()
		l.set(1, true)
		stop()
		l.expect(0, "contact_1=1")
		l.set(1, false)
		time.Sleep(time.Minute)
		l.stream()
	})
	inBothModes(t, "a change without a report", func(l *layout) {
		l.stream()
		l.Wire.Do(func() { l.hsi.Words[1] = 1 })
		l.expect(3*time.Second, "contact_1=1")
		l.expect(time.Minute)
		l.expectEvents(daq.KindGap, 1)
	})
	inBothModes(t, "a flipped bit in the answer to a check", func(l *layout) {
		l.stream()
		l.Wire.SetFaults(sim.Faults{Damage: func(state []byte) []byte {
			state[len(state)-2] ^= 1
			return state
		}})
		l.expect(time.Minute)
		l.expectEvents(daq.KindGap, 0)
	})
	inBothModes(t, "a pulse during a command", func(l *layout) {
		l.stream()
		go func() {
			for range 50 {
				l.set(1, true)
				l.set(1, false)
				time.Sleep(10 * time.Millisecond)
			}
		}()
		if _, err := l.Command(l.Context(), "info", nil); err != nil {
			l.Fatal(err)
		}
		l.expect(time.Second, slices.Repeat([]string{"contact_1=1", "contact_1=0"}, 50)...)
	})
}

func TestAStreamOutlastsFaults(t *testing.T) {
	for name, inject := range map[string]func(*sim.Wire){
		"power cycle": (*sim.Wire).PowerCycle,
		"stall":       func(w *sim.Wire) { w.SetFaults(sim.Faults{Mute: true}) },
		"unplugged":   func(w *sim.Wire) { w.SetFaults(sim.Faults{Unplugged: true}) },
	} {
		inBothModes(t, name, func(l *layout) {
			l.stream()
			inject(l.Wire)
			l.set(5, true)
			time.Sleep(5 * time.Second)
			l.expectEvents(daq.KindDisconnected, 1)
			l.Wire.SetFaults(sim.Faults{})
			time.Sleep(4 * time.Second)
			l.expectAll()
			l.set(5, false)
			l.expect(100*time.Millisecond, "contact_5=0")
		})
	}
	for name, bytes := range map[string]string{
		"a lost byte":            "i\x01\x01\xff\r",
		"an added byte":          "i\x01\x01\xff\xff\r\r",
		"a module out of range":  "i\x01\x1f\xff\xff\r",
		"a report in the debris": "\x01i\x01\x01\xff\xff\r",
		"a damaged letter":       "m\x01\x01\xff\xff\r",
		"broken off":             "i0101FF",
	} {
		inBothModes(t, name, func(l *layout) {
			l.stream()
			l.Wire.Do(func() {
				l.hsi.Words[1] = 4
				l.hsi.Send([]byte(bytes))
			})
			l.expect(600*time.Millisecond, "contact_3=1")
			l.expectEvents(daq.KindGap, 1)
			l.expectEvents(daq.KindDisconnected, 0)
		})
	}
}

func TestANoisyLineGivesNoFalseValue(t *testing.T) {
	for name, faults := range map[string]sim.Faults{"noise": {Noise: 0.1}, "loss": {Loss: 0.1}} {
		inBothModes(t, name, func(l *layout) {
			l.stream()
			l.Wire.SetFaults(faults)
			random := rand.New(rand.NewPCG(3, 4))
			// Only these contacts move. Together they make the low byte a CR.
			moving := []string{"contact_1", "contact_3", "contact_4"}
			for range 2000 {
				l.Wire.Do(func() { l.hsi.SetModule(1, uint16(random.IntN(16))&0x0D) })
				time.Sleep(time.Duration(random.IntN(100)) * time.Millisecond)
			}
			l.Wire.SetFaults(sim.Faults{})
			time.Sleep(5 * time.Second)

			first, last := map[string]float64{}, map[string]float64{}
			for _, r := range l.Got.Readings() {
				if _, known := first[r.Channel]; !known {
					first[r.Channel] = r.Value
				}
				if last[r.Channel] = r.Value; r.Value != first[r.Channel] && !slices.Contains(moving, r.Channel) {
					l.Fatalf("%v never happened", r)
				}
			}
			var word uint16
			l.Wire.Do(func() { word = l.hsi.Words[1] })
			if got := last["contact_1"] + 4*last["contact_3"] + 8*last["contact_4"]; got != float64(word) || len(l.news()) < 2000 {
				l.Errorf("ends as %v, not %v, after %d readings", got, word, l.seen)
			}
		})
	}
}

func TestPoll(t *testing.T) {
	inBothModes(t, "every contact every time", func(l *layout) {
		for _, between := range []func(){
			func() {},
			func() { l.set(7, true) },
			func() { l.set(7, false); time.Sleep(time.Hour) },
			l.Wire.PowerCycle,
		} {
			between()
			l.Poll(l.Context())
			l.expectAll()
		}
		l.expectEvents(daq.KindInstrument, 1)
		l.Wire.SetFaults(sim.Faults{Mute: true})
		l.Poll(l.Context())
		if _, _, fault := l.State(); !errors.Is(fault, acquire.ErrSilent) || len(l.news()) != 0 {
			l.Error(fault)
		}
	})
}

func TestCommands(t *testing.T) {
	inBothModes(t, "settings outlast the reconnect", func(l *layout) {
		l.set(2, true)
		opposite := map[bool]string{true: "on", false: "off"}[l.hsi.Terminal]
		for _, c := range [][2]string{
			{"version", hsi88sim.Version},
			{"contacts", "gate contact_201 contact_203 contact_204 closed"},
			{"modules 13 0 1", "13 left, 0 middle, 1 right"},
			{"modules 1 1 0", "1 left, 1 middle, 0 right"},
			{"terminal-mode " + opposite, opposite},
			{"info", "version: " + hsi88sim.Version + "\nterminal-mode: " + opposite +
				"\nmodules: 1 left, 1 middle, 0 right\ncontacts: gate closed"},
		} {
			words := strings.Fields(c[0])
			if got, err := l.Command(l.Context(), words[0], words[1:]); got != c[1] || err != nil {
				l.Errorf("%s: %q, %v", c[0], got, err)
			}
		}
		l.expectEvents(daq.KindCommand, 2)
		if n := len(l.Poll(l.Context())); n != 32 || l.hsi.Terminal != (opposite == "on") {
			l.Errorf("%d contacts, terminal mode %v", n, l.hsi.Terminal)
		}
		writes := l.hsi.Writes
		for _, call := range []string{"modules 1", "modules 20 20 0", "modules a b c", "terminal-mode maybe", "info now"} {
			words := strings.Fields(call)
			_, err := l.Command(l.Context(), words[0], words[1:])
			if _, refused := errors.AsType[acquire.UsageError](err); !refused || l.hsi.Writes != writes {
				l.Errorf("%s: %v", call, err)
			}
		}
	})
}

// With 13 modules, or 13 on a bus, a command and its reply start alike.
func TestAnEchoIsNeverTakenForAReply(t *testing.T) {
	for _, modules := range []string{"[13, 0, 0]", "[0, 13, 0]", "[1, 13, 13]", "[2, 0, 1]"} {
		for _, terminal := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				hsi := &hsi88sim.Interface{}
				settings := simtest.Settings(hsi88.Model, fmt.Sprintf("modules = %s\nterminal_mode = %v", modules, terminal))
				echoing := &sim.Manner{Instrument: hsi, Echo: true, Delay: 50 * time.Millisecond}
				l := &layout{T: t, Bench: simtest.NewBench(t, hsi88.Model, settings, echoing), hsi: hsi}
				l.Wire.SetFaults(sim.Faults{MaxRead: 1})
				l.stream()
				for i := range 50 {
					l.set(1, i%2 == 0)
					l.expect(330*time.Millisecond, fmt.Sprint("contact_1=", 1-i%2))
				}
				l.expectEvents(daq.KindGap, 0)
			})
		}
	}
}

func TestADiagnosisLeavesTheModeAsItWas(t *testing.T) {
	inBothModes(t, "poll", func(l *layout) {
		before, held := l.hsi.Terminal, 0
		l.Diagnosis = func(_ string, is bool) {
			if is {
				held++
			}
		}
		if n := len(l.Poll(l.Context())); n != allContacts || l.hsi.Terminal != before || held != 3 {
			l.Errorf("%d contacts, terminal mode %v, %d assumptions held", n, l.hsi.Terminal, held)
		}
	})
}

func TestBadSettings(t *testing.T) {
	const one = "modules = [1, 0, 0]\n"
	for keys, key := range map[string]string{
		"": "modules", "modules = [1, 2]": "modules", "modules = [0, 0, 0]": "modules",
		"modules = [16, 16, 0]": "modules", "modules = [-1, 2, 0]": "modules", "modules = [257, 0, 0]": "modules",
		one + "names = { 17 = 'a' }": "names", one + "names = { a = '1' }": "names", one + "names = { 1 = '' }": "names",
		one + "names = { 1 = 'a', 2 = 'a' }": "names", one + "names = { 1 = 'contact_2' }": "names",
	} {
		_, err := hsi88.Model.New(simtest.Settings(hsi88.Model, keys))
		if fault, ok := errors.AsType[*acquire.SettingError](err); !ok || fault.Key != key {
			t.Errorf("%q: %v", keys, err)
		}
	}
}

func TestTheDemoTrainVisitsAllOf31Modules(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		settings := simtest.Settings(hsi88.Model, "modules = [10, 10, 11]")
		bench := simtest.NewBench(t, hsi88.Model, settings, hsi88sim.ForDevice(settings))
		bench.Stream(t.Context(), 6*time.Minute)
		visited := map[string]bool{}
		for _, r := range bench.Got.Readings() {
			if r.Value == 1 {
				visited[r.Channel] = true
			}
		}
		if len(visited) != 496 || len(bench.Got.Events(daq.KindGap)) != 0 {
			t.Errorf("%d contacts, gaps %v", len(visited), bench.Got.Events(daq.KindGap))
		}
	})
}
