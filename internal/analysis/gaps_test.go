package analysis_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/rainflow"
	"github.com/daq/daq/internal/analysis/spectrum"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/station/pipeline"
)

func sine(at daq.Time, seconds int, hertz, amplitude float64) daq.Block {
	counts := make([]int32, seconds*int(time.Second/period))
	for i := range counts {
		counts[i] = int32(amplitude * math.Sin(2*math.Pi*hertz*float64(i)*period.Seconds()))
	}
	return stream(at, counts...)
}

// A weak tone has the only long stretch, and a strong one all the short ones.
func TestASpectrumUsesWhatLiesBetweenGaps(t *testing.T) {
	for _, points := range []int{0, 2048} {
		config := "[[spectrum]]\nchannel = 'strain.stress'\nbands = { mode = [5, 23] }\n"
		if points != 0 {
			config += fmt.Sprint("points = ", points)
		}
		s := newStation(t, config)
		s.log(sine(0, 60, 7, 100))
		for i := range daq.Time(50) {
			s.log(sine(61+10*i, 9, 21, 5000))
		}
		stored := s.end()
		found, scanned, err := spectrum.Estimate(t.Context(), stored, points)
		check(t, err)
		hertz, _ := found.Peak(spectrum.Band{Low: 5, High: 23})
		live, events := s.samples(stored, "mode_hz"), s.events(stored, pipeline.KindStage)
		if points == 0 {
			if math.Abs(hertz-21) > 0.1 || math.Abs(live[0].Value-21) > 0.1 || found.Used < 21000 || len(scanned.Warnings)+len(events) > 0 {
				t.Errorf("%v Hz from %d values, live %v; %v %q", hertz, found.Used, live, scanned.Warnings, events)
			}
			continue
		}
		const used = "used 2048 of 25500 values (8 %)"
		if w := scanned.Warnings; len(w) != 1 || w[0].Kind != analysis.Unused || !strings.Contains(w[0].Problem, used) || w[0].Remedy != "choose 256 points" {
			t.Errorf("warnings: %v", w)
		}
		if live[0].Status != daq.Missing || len(events) != 1 || !strings.Contains(events[0], used) {
			t.Errorf("live: %v, %q", live, events)
		}
	}
}

func TestANewRateIsFoundToTheSample(t *testing.T) {
	for _, c := range []struct {
		before, after, jitter time.Duration // no jitter: a stream
	}{
		{20 * time.Millisecond, 19 * time.Millisecond, 0}, {20 * time.Millisecond, 100 * time.Millisecond, 0},
		{time.Second, 1200 * time.Millisecond, 20 * time.Millisecond}, {time.Second, 500 * time.Millisecond, 20 * time.Millisecond},
		{10 * time.Second, time.Second, 20 * time.Millisecond},
	} {
		s, random, at := newStation(t, ""), rand.New(rand.NewPCG(1, 2)), noon
		var changed daq.Time
		for _, step := range []time.Duration{c.before, c.after} {
			block := daq.Block{Series: stress}
			if c.jitter == 0 {
				block = sine(0, 60, 3, 100)
				block.StartNanos, block.Period = int64(at+second)*1000, step
			}
			for i := 0; c.jitter > 0 && i < 3000; i++ {
				at += daq.Time(step.Microseconds())
				block.Samples = append(block.Samples, daq.Sample{Time: at + daq.Time(random.Int64N(c.jitter.Microseconds())), Value: random.Float64()})
			}
			s.log(block)
			changed, at = block.Time(0), block.Time(block.Len()-1)
		}
		stored := s.end()
		_, _, err := spectrum.Estimate(t.Context(), stored, 0)
		w, _ := errors.AsType[analysis.Warning](err)
		if w.Kind != analysis.NewRate || w.At != changed {
			t.Errorf("%v: got %v, want a change at %v", c, err, changed)
		}
		for _, side := range [][2]daq.Time{{0, w.At}, {w.At, 0}} {
			stored.From, stored.To = side[0], side[1]
			if _, _, err := spectrum.Estimate(t.Context(), stored, 0); err != nil {
				t.Errorf("%v: the advice fails: %v", c, err)
			}
		}
	}
}

func TestCoverageCountsGapsAtTheEnds(t *testing.T) {
	const past = -10 * 365 * 86400 // a range ends by now at the latest
	s := newStation(t, "")
	s.log(sine(past+100, 100, 1, 100))
	stored := s.end()
	for _, c := range []struct {
		from, to daq.Time
		want     string
	}{
		{100, 200, "of 1m40s; gaps: 0"}, {0, 200, "of 3m20s; gaps: 1"}, {100, 400, "of 5m0s; gaps: 1"}, {0, 400, "of 6m40s; gaps: 2"},
	} {
		stored.From, stored.To = noon+(past+c.from)*second, noon+(past+c.to)*second
		if count, err := rainflow.Count(t.Context(), stored, method, 0); err != nil || !strings.HasPrefix(count.Coverage(), "covered 1m40s "+c.want) {
			t.Errorf("from %d s to %d s: %s (%v)", c.from, c.to, count.Coverage(), err)
		}
	}
	stored.To = 0
	if count, err := rainflow.Count(t.Context(), stored, method, 0); err != nil || count.Gaps != 2 || count.To.UTC().Before(time.Now().Add(-time.Hour)) {
		t.Errorf("until now: %s (%v)", count.Coverage(), err)
	}
}

func TestOnlyAStreamThatHasEndedEndsARange(t *testing.T) {
	for ended, want := range map[bool]int{false: 0, true: 1} {
		s, load := newStation(t, "[[trigger]]\nname = 'truck'\nchannel = 'strain.stress'\nabove = -1\n"), sine(0, 60, 1, 0)
		s.log(load.Slice(0, 1000))
		if ended {
			s.chain.Interrupted(pipeline.Interruption{Device: stress.Device, At: noon + 22*second})
		}
		s.chain.Tick(noon + 59*second)
		if s.commit(len(s.waiting)); s.Stats().Samples != int64(1000+2*want) {
			t.Errorf("ended %v: %d samples are stored", ended, s.Stats().Samples)
		}
		if !ended { // the rest was only held up
			s.log(load.Slice(1000, 3000))
			if got := s.samples(s.end(), "truck_duration"); len(got) != 1 || got[0].Value != 59.98 {
				t.Errorf("the ranges are %v", got)
			}
		}
	}
}

// The longest formula, and a ring-down whose numbers have the most digits.
func TestEveryStateFitsIntoANote(t *testing.T) {
	s, ringDown := newStation(t, strings.Replace(allThree, "gate = 1", "", 1)), daq.Block{Series: stress}
	for i := range 2000 {
		ringDown.Samples = append(ringDown.Samples, daq.Sample{Time: noon + daq.Time(i)*1000, Value: math.Pow(-0.9999, float64(i)) * math.Pi * 1e-6})
	}
	s.change(change.Change{Channel: stress.Channel, At: noon, Kind: change.Formula, To: strings.Repeat("y", 60_000)})
	s.log(ringDown)
	s.stop()
	for key, least := range map[string]int{"fatigue/strain/stress": 50_000, "trigger/strain/truck": 0, "spectrum/strain/mode": 0} {
		if note := s.Note(key); len(note) < least || len(note) > 60_000 || !strings.Contains(note, fmt.Sprint(`"Saved":`, int64(ringDown.Time(1999)+1))) {
			t.Errorf("%s has %d bytes: %.300s", key, len(note), note)
		}
	}
}
