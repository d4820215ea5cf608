package station

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/station/control"
)

func statuses(samples []stored) []daq.Status {
	var all []daq.Status
	for _, sample := range samples {
		all = append(all, sample.Status)
	}
	return slices.Compact(all)
}

func TestAClockStepLosesNoSampleAndIsAnEvent(t *testing.T) {
	for _, c := range []struct {
		step         time.Duration
		synchronised bool
		detail       string
		statuses     []daq.Status
		overlap      int // samples, give or take a batch
	}{
		{time.Hour, false, "forward by 1h0m0s", []daq.Status{daq.OK}, 0},
		{-10 * time.Second, false, "back by 10s; times are doubtful", []daq.Status{daq.OK, daq.TimeDoubtful, daq.OK}, 1000},
		{-10 * time.Second, true, "back by 10s", []daq.Status{daq.OK}, 1000},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := newBench(t)
			b.synchronised.Store(c.synchronised)
			b.start(strainStream + uvPolls)
			time.Sleep(25 * time.Second)
			b.clockError.Store(int64(c.step))
			time.Sleep(40 * time.Second)
			b.stop()

			samples := b.samples("strain", "bridge")
			b.expectUnbroken(samples, 64*time.Second)
			b.expectEvents(daq.KindClockStep, c.detail)
			b.expectEvents(daq.KindGap)
			if got := statuses(samples); !slices.Equal(got, c.statuses) {
				t.Errorf("statuses %v, want %v", got, c.statuses)
			}
			marked := len(slices.DeleteFunc(samples, func(s stored) bool { return !s.overlaps }))
			if marked < c.overlap-3 || marked > c.overlap+3 {
				t.Errorf("%d samples are marked as overlapping, want %d", marked, c.overlap)
			}
			if polls := len(b.samples("uv", "irradiance")); polls < 5 || polls > 7 {
				t.Errorf("%d polls in 65 s", polls)
			}
		})
	}
}

func TestAClockThatStartsBehindIsDoubtedUntilItIsSet(t *testing.T) {
	for name, set := range map[string]func(*bench){
		"stepped":      func(b *bench) { b.clockError.Store(0) },
		"synchronised": func(b *bench) { b.synchronised.Store(true) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBench(t)
				b.start(strainStream)
				time.Sleep(10 * time.Second)
				b.stop()
				time.Sleep(time.Hour)
				b.clockError.Store(int64(-time.Hour - 5*time.Second))

				b.start(strainStream)
				time.Sleep(20 * time.Second) // it has passed the newest sample, and is still an hour off
				if b.Report().Healthy {
					t.Error("healthy with a doubtful clock")
				}
				set(b)
				time.Sleep(10 * time.Second)
				if report := b.Report(); !report.Healthy {
					t.Error(report.Problems)
				}
				b.stop()

				samples := b.samples("strain", "bridge")
				b.expectUnbroken(samples, 38*time.Second)
				doubtful := slices.DeleteFunc(slices.Clone(samples), func(s stored) bool { return s.Status == daq.OK })
				if got := statuses(samples); !slices.Equal(got, []daq.Status{daq.OK, daq.TimeDoubtful, daq.OK}) || len(doubtful) < 1900 {
					t.Errorf("statuses %v, with %d doubtful", got, len(doubtful))
				}
			})
		})
	}
}

func TestAClockThatWasNeverSetIsDoubted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.clockError.Store(int64(time.Until(time.Unix(30, 1e6))))
		b.start(uvPolls)
		time.Sleep(15 * time.Second)
		b.stop()
		if samples := b.samples("uv", "irradiance"); len(samples) != 1 || samples[0].Status != daq.TimeDoubtful || samples[0].Value == 0 {
			t.Errorf("got %v", samples)
		}
	})
}

func TestAnImportThatReachesIntoTheFutureCastsNoDoubtOnTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.open(strainStream)
		capture := strings.NewReader(strings.Repeat("\xa5\x80\x01", 100))
		if _, err := b.Import(t.Context(), control.Import{Device: "strain", Start: time.Now().Add(time.Hour)}, capture); err != nil {
			t.Fatal(err)
		}
		b.stop()
		for _, behind := range []time.Duration{0, 24 * time.Hour} {
			b.clockError.Store(-int64(behind))
			b.start(strainStream)
			time.Sleep(3 * time.Second)
			if report := b.Report(); report.Healthy != (behind == 0) {
				t.Errorf("with the clock %v behind: %v", behind, report.Problems)
			}
			b.stop()
		}
	})
}
