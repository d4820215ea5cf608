package computed

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history"
)

func TestAStartComputesWhatAKillLeftUndone(t *testing.T) {
	const before = 3 // inputs of each run
	for name, c := range map[string]struct {
		computed int           // of them, before the kill
		spacing  time.Duration // of the inputs
		down     time.Duration // by the clock
	}{
		"at once":                 {2, time.Second, time.Second},
		"before the first result": {0, time.Second, time.Second},
		"far behind":              {1, time.Minute, time.Second},
		"a month later":           {2, time.Second, 720 * time.Hour},
		"a clock that is behind":  {2, time.Second, -48 * time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			dir, now, epoch := t.TempDir(), noon, uint32(0)
			config := channel("p", "meter.x", "x + k", `with = { k = "meter.k" }`) + channel("q", "meter.p", "0 - x")
			for run := range 3 { // each has a clock of its own
				synctest.Test(t, func(t *testing.T) {
					time.Sleep(time.Until(now.UTC()))
					l := openLogger(t, dir)
					epoch = l.NewEpoch()
					l.SetNote(history.EpochNote, fmt.Sprint(epoch))
					poll := func(observed bool) {
						for _, name := range []string{"x", "k"} {
							block := polled(name, now, float64(run), daq.OK)
							block.Epoch = epoch
							if l.Append(block); observed {
								l.chain.Observe(block)
							}
						}
					}
					other := temperature(now, 20, daq.OK) // may be stored before the stage has started
					other.Epoch = epoch
					l.Append(other)
					l.start(config)
					for i := 0; i < before && run < 2; i++ {
						now += durations.Micros(c.spacing)
						poll(i < c.computed)
					}
					if now += durations.Micros(c.down); run < 2 {
						return
					}
					for channel, want := range map[string][]string{"meter.p": {"0", "0", "0", "2", "2", "2"}, "meter.q": {"-2", "-2", "-2", "0", "0", "0"}} {
						stored, _ := l.read(channel, 0)
						if got := slices.Sorted(slices.Values(words(stored))); !slices.Equal(got, want) {
							t.Errorf("%s: got %v, want %v", channel, got, want)
						}
					}
				})
			}
		})
	}
}

func TestEachFormulaOfAChainRunsOnce(t *testing.T) {
	config := channel("alone", "a.raw", "x") + channel("c0", "meteo.t", "x")
	for i := range 100 {
		earlier := fmt.Sprint("meteo.c", i)
		if i%2 == 0 {
			config += channel(fmt.Sprint("c", i+1), earlier, "x + 1")
		} else {
			config += channel(fmt.Sprint("c", i+1), "meteo.t", "y + 1", fmt.Sprintf("with = { y = %q }", earlier))
		}
	}
	l, workers := newLogger(t, config), 0
	for _, group := range l.channels.groups() {
		workers += len(newEngine(group, nil).workers)
	}
	if stages := len(l.channels.specs()); stages != 2 || workers != len(l.channels) {
		t.Errorf("%d stages run %d formulas for %d channels", stages, workers, len(l.channels))
	}
	l.measure(temperature(noon, 20, daq.OK))
	stored, _ := l.read("meteo.c100", 0)
	expect(t, stored, "0 120")
}
