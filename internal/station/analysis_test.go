package station

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/store"
)

func polledDevice(driver, keys string) string {
	return "[[device]]\nname = 'd'\nport = 'sim'\ndriver = '" + driver + "'\n" + keys + "\n[[job]]\ndevice = 'd'\nschedule = '@every 5s'\n"
}

var (
	twoRegisters = polledDevice("modbus", "registers = [{ name = 'a', holding = 9, scale = 2 }, { name = 'b', holding = 1 }]")
	twoRequests  = polledDevice("text", "read = [{ send = 'A?', match = 'A {a} {c}' }, { send = 'B?', match = 'B {b}' }]")
	twoMeters    = polledDevice("gmh", "channels = { a = 1, b = 11 }")
)

func TestAPollsReadingsShareTheirTime(t *testing.T) {
	for config, apart := range map[string]daq.Time{
		twoRegisters: 0, twoRequests: 0, twoMeters: 0, strings.Replace(twoRequests, "{c}'", "{c}', wait = '4500ms'", 1): 4e6,
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t)
			b.start(config + "[[channel]]\nname = 'p'\ninput = 'd.a'\nwith = { k = 'd.b' }\nformula = 'k'\n")
			time.Sleep(34900 * time.Millisecond)
			b.stop()
			first, second, results := b.samples("d", "a"), b.samples("d", "b"), b.samples("d", "p")
			if len(first) < 5 || !slices.EqualFunc(first, second, func(a, b stored) bool { return b.Time-a.Time == apart }) {
				t.Errorf("%s: got %v and %v", config, first, second)
			}
			if !slices.EqualFunc(results, second, func(p, k stored) bool { return p.Status == daq.OK && p.Value == k.Value }) {
				t.Errorf("%s: got %v from %v", config, results, second)
			}
		})
	}
}

func TestWhatChangesAChannelsMeaning(t *testing.T) {
	bridge := polledDevice("gsv3", "sensitivity = 2.0")
	for _, c := range []struct{ config, old, text, want string }{
		{twoRegisters, "scale = 2", "scale = 3", "a p"},
		{twoRegisters, "scale = 2", "scale = 2, offset = 1", "a p"},
		{twoRegisters, "scale = 2", "scale = 2, type = 'int16'", "a p"},
		{twoRegisters, "holding = 1", "input = 1", "b"},
		{twoRegisters + "repeat = 2\n", "scale = 2", "scale = 3", "a a_mean p"},
		{twoRegisters, "holding = 1 }", "holding = 1, invalid = 7 }, { name = 'c', holding = 2 }", ""},
		{twoRequests, "{a} {c}", "{c} {a}", "a c p"},
		{twoRequests, "B?", "B2?", "b"},
		{twoRequests, "read", "start = 'RANGE 2'\nread", "a b c p"},
		{twoRequests, "{c}", "{}", ""},
		{bridge, "2.0", "3.5", "bridge"},
	} {
		for _, restart := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				b, config := newBench(t), c.config
				if config != bridge {
					config += "[[channel]]\nname = 'p'\ninput = 'd.a'\nformula = 'x'\n"
				}
				b.start(config)
				time.Sleep(12 * time.Second)
				edited := daq.TimeOf(time.Now())
				if config = strings.Replace(config, c.old, c.text, 1); restart {
					b.stop()
					b.start(config)
				} else if err := b.Reload(b.parse(config)); err != nil {
					t.Fatal(err)
				}
				time.Sleep(12 * time.Second)
				b.stop()
				var got []string
				for _, channel := range []string{"a", "a_mean", "b", "bridge", "c", "p"} {
					b.read(func(reader *store.Reader) {
						changes, err := change.Within(reader, "d", channel, edited, 0)
						if err != nil || len(changes) > 1 {
							t.Errorf("%s: %v (%v)", channel, changes, err)
						} else if len(changes) == 1 {
							got = append(got, channel)
						}
					})
				}
				if strings.Join(got, " ") != c.want {
					t.Errorf("%q for %q changes %v, want %s", c.text, c.old, got, c.want)
				}
			})
		}
	}
}

// The mean needs a minute and a half to follow this load.
func TestAnAlarmDoesNotWaitForTheEndOfARange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(listenedText + streamOfX + "[[trigger]]\nname = 'truck'\nchannel = 'x.t'\ndeviation = 5\n" +
			"[[alarm]]\nname = 'heavy'\nchannel = 'x.truck_peak'\nabove = 80\n[[alarm]]\nname = 'light'\nchannel = 'x.truck_peak'\nbelow = 50\n")
		b.wires["x"].SetFaults(sim.Faults{Mute: true})
		b.send(0, 10)
		b.send(20, 2)
		b.send(100, 4)
		b.expectEvents(daq.KindAlarm, "raised: heavy: x.truck_peak is 100")
		b.send(100, 30)
		b.send(60, 200)
		b.expectEvents(daq.KindAlarm, "raised: heavy", "cleared: heavy")
	})
}
