package analysis_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/rainflow"
	"github.com/daq/daq/internal/analysis/spectrum"
	"github.com/daq/daq/internal/analysis/trigger"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/internal/station/pipeline"
)

var method = rainflow.Method{Gate: 1, Spike: 300, Curve: rainflow.Curve{Category: 36}}

// TestLiveEqualsStored cuts a signal at random, with gaps and zeroings, while the logger
// reloads, restarts and is killed. Its results must be those that the stored samples give.
func TestLiveEqualsStored(t *testing.T) {
	const seconds = 240
	for seed := range uint64(16) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			s, signal := newStation(t, allThree), bridge(random, seconds)
			if seed%4 == 3 {
				readings := daq.Block{Series: stress}
				for i := range signal.Len() {
					readings.Samples = append(readings.Samples, signal.At(i))
				}
				signal = readings
			}
			for from := 0; from < signal.Len(); {
				block := signal.Slice(from, min(from+1+random.IntN(200), signal.Len()))
				s.log(block)
				from += block.Len()
				switch now := block.Time(block.Len()-1) + 1; random.IntN(40) {
				case 0: // a reload
					s.stop()
					s.chain = pipeline.NewChain(s.specs, s)
				case 1:
					s.stop()
					s.start(now)
				case 2, 3, 4: // a kill
					s.commit(random.IntN(len(s.waiting) + 1))
					s.start(now)
				case 5:
					from += random.IntN(700)
				case 6:
					s.command(now, "zero")
				}
			}
			stored := s.end()
			s.expectTriggers(stored)
			s.expectFatigue(stored)
			s.expectSpectra(stored)
		})
	}
}

func (s *station) expectTriggers(stored analysis.Selection) {
	var peaks, lengths []daq.Sample
	_, err := trigger.Try(s.t.Context(), stored, s.rules[0], func(f trigger.Firing) {
		peaks, lengths = append(peaks, daq.Sample{Time: f.Start, Value: f.Peak.Value}), append(lengths, daq.Sample{Time: f.Start, Value: f.Seconds()})
	})
	check(s.t, err)
	if got := s.samples(stored, "truck_peak"); len(got) < 3 || !slices.Equal(got, peaks) {
		s.t.Errorf("peaks:\n%v, want\n%v", got, peaks)
	}
	if got := s.samples(stored, "truck_duration"); !slices.Equal(got, lengths) {
		s.t.Errorf("durations:\n%v, want\n%v", got, lengths)
	}
	if events := s.events(stored, triggered.Kind); len(events) == 0 || len(events) > len(peaks) {
		s.t.Errorf("%d events for %d ranges", len(events), len(peaks))
	}
}

func (s *station) expectFatigue(stored analysis.Selection) {
	damages, cycles, sum := s.samples(stored, "stress_damage"), s.samples(stored, "stress_cycles"), 0.0
	if len(damages) != 8 || len(cycles) != 8 {
		s.t.Fatalf("not one result for each window: %v, %v", damages, cycles)
	}
	for i, damage := range damages {
		stored.To = damage.Time
		want, err := rainflow.Count(s.t.Context(), stored, method, 0)
		check(s.t, err)
		if sum += cycles[i].Value; sum != want.Cycles || !near(damage.Value, want.Damage) {
			s.t.Errorf("by %v: %v cycles and damage %v, want %v and %v", damage.Time, sum, damage.Value, want.Cycles, want.Damage)
		}
	}
}

func (s *station) expectSpectra(stored analysis.Selection) {
	peaks, levels := s.samples(stored, "mode_hz"), s.samples(stored, "mode_rms")
	if len(peaks) != 8 || len(levels) != 8 {
		s.t.Fatalf("not one result for each window: %v, %v", peaks, levels)
	}
	for i, peak := range peaks[1:] { // the first lacks the very first reading
		stored.From, stored.To = peak.Time-30*second, peak.Time
		want, _, err := spectrum.Estimate(s.t.Context(), stored, 256)
		hertz, _ := want.Peak(spectrum.Band{Low: 3, High: 5})
		rms, _ := want.RMS(spectrum.Band{Low: 3, High: 5})
		if !near(peak.Value, hertz) || !near(levels[i+1].Value, rms) {
			s.t.Errorf("at %v: %v Hz and RMS %v, want %v and %v (%v)", peak.Time, peak.Value, levels[i+1].Value, hertz, rms, err)
		}
	}
}

func TestResidue(t *testing.T) {
	formula := func(text string) func(*station, *daq.Block) {
		return func(s *station, next *daq.Block) {
			s.change(change.Change{Channel: stress.Channel, At: next.Time(0), Kind: change.Formula, To: text})
		}
	}
	command := func(text string) func(*station, *daq.Block) {
		return func(s *station, _ *daq.Block) { s.command(noon+50*second, text) }
	}
	// A rise of 100 MPa, and later another: one range of 300 MPa, or two of 100.
	carried, closed := method.Curve.Damage(300)/2, method.Curve.Damage(100)
	for name, c := range map[string]struct {
		between func(s *station, next *daq.Block)
		want    float64
	}{
		"a gap":            {func(*station, *daq.Block) {}, carried},
		"another command":  {command("fir on: on"), carried},
		"the same formula": {formula("x"), carried},
		"a polled reading": {func(s *station, _ *daq.Block) { s.log(reading(1, 150)) }, carried},
		"a zeroing":        {command("zero: done"), closed},
		"a new formula":    {formula("x + 100"), closed},
		"a new scale":      {func(_ *station, next *daq.Block) { next.Scale.Gain = -next.Scale.Gain }, closed},
		"a zeroing while the logger is stopped": {func(s *station, next *daq.Block) {
			s.stop()
			command("zero")(s, next)
			check(t, s.Flush())
			s.start(next.Time(0))
		}, closed},
	} {
		s, first, next := newStation(t, allThree), stream(0, 0, 1000), stream(100, 2000, 3000)
		s.change(change.Change{At: noon, Kind: change.Identity, To: "1234", Stated: true})
		formula("x")(s, &first)
		s.log(first)
		c.between(s, &next)
		s.log(next)
		stored := s.end()
		count, err := rainflow.Count(t.Context(), stored, method, 0)
		if live := s.samples(stored, "stress_damage"); err != nil || len(live) != 2 || !near(live[1].Value, c.want) || !near(count.Damage, c.want) {
			t.Errorf("%s: live %v, stored %v (%v), want %v", name, live, count.Damage, err, c.want)
		}
	}
}

// An import leaves no note that says which channels are computed.
func TestTheStepsOfAComputedStreamAreNoCalibration(t *testing.T) {
	s, coarse, fine := newStation(t, ""), stream(0, 0, 1000), stream(1, 4000, 6000)
	coarse.Scale, fine.Scale = daq.NewScale(0, 0.1, math.MinInt32, math.MaxInt32), daq.NewScale(0, 0.05, math.MinInt32, math.MaxInt32)
	s.log(coarse)
	s.log(fine)
	if count, err := rainflow.Count(t.Context(), s.end(), method, 0); err != nil || !near(count.Damage, method.Curve.Damage(300)/2) {
		t.Errorf("want one range of 300 MPa, got %v (%v)", count.Rows, err)
	}
}

// A text instrument sends 1000 lines a second, and its adapter hands them over every 16 ms.
func TestReadingsThatComeInBurstsHaveNoGaps(t *testing.T) {
	s := newStation(t, strings.NewReplacer(`"30s"`, `"10s"`, "points = 256", "").Replace(allThree))
	for burst := range 1250 {
		block := daq.Block{Series: stress}
		for line := range 16 {
			at := float64(16*burst+line) / 1000
			value := 5*math.Sin(2*math.Pi*4*at) + 100*max(0, 1-math.Abs(at-5))
			block.Samples = append(block.Samples, daq.Sample{Time: noon + daq.Time(16_000*burst+line), Value: value})
		}
		s.log(block)
	}
	stored := s.end()
	if peaks := s.samples(stored, "truck_peak"); len(peaks) != 1 || peaks[0].Value < 99 {
		t.Errorf("the crossing gave %v", peaks)
	}
	if hertz := s.samples(stored, "mode_hz"); len(hertz) != 2 || math.Abs(hertz[0].Value-4) > 0.05 || math.Abs(hertz[1].Value-4) > 0.05 {
		t.Errorf("the mode is at %v", hertz)
	}
	if count, err := rainflow.Count(t.Context(), stored, method, 0); err != nil || count.Gaps != 0 {
		t.Errorf("%s (%v)", count.Coverage(), err)
	}
}

func TestALevelThatBecomesADeviationDoesNotFire(t *testing.T) {
	const rule = "[[trigger]]\nname = 'truck'\nchannel = 'strain.stress'\n"
	s := newStation(t, rule+"above = 500")
	s.log(reading(0, 0))
	s.log(reading(1, 100))
	s.stop()
	var err error
	_, s.specs, err = readStages(rule + "deviation = 5")
	check(t, err)
	s.start(noon + 2*second)
	s.log(reading(2, 100))
	if peaks := s.samples(s.end(), "truck_peak"); len(peaks) > 0 {
		t.Errorf("it fired: %v", peaks)
	}
}

func TestImportIsNotReadAgainAfterAKill(t *testing.T) {
	s, imported := newStation(t, allThree), stream(5, 0, 2500, 0)
	s.log(stream(0, 0, 1000))
	imported.Epoch = s.NewEpoch()
	s.Writer.Append(&imported)
	s.commit(0)
	s.start(noon + 10*second)
	if got, want := s.samples(s.end(), "stress_damage"), method.Curve.Damage(100)/2; len(got) != 1 || !near(got[0].Value, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// The trigger's baseline overflows, and would again each time that the samples are read again.
func TestStagesOutliveAbsurdValues(t *testing.T) {
	s := newStation(t, strings.ReplaceAll(allThree, "spike = 300", ""))
	s.mayFail = true
	for i, value := range []float64{0, math.MaxFloat64, -math.MaxFloat64, 0, 0, 0, 0, 0, 0} {
		s.log(reading(daq.Time(i)*61, value))
		s.commit(len(s.waiting))
	}
	s.log(stream(600, 0, 0, 900, 0))
	stored := s.end()
	peaks, events := s.samples(stored, "truck_peak"), s.events(stored, pipeline.KindStage)
	if len(events) == 0 || peaks[len(peaks)-1].Value != 90 || strings.Contains(fmt.Sprint(events), "fatigue") {
		t.Errorf("the peaks are %v, and the events %q", peaks, events)
	}
}

func TestClockSetBack(t *testing.T) {
	s, signal := newStation(t, allThree), bridge(rand.New(rand.NewPCG(1, 1)), 50)
	s.log(signal)
	s.commit(len(s.waiting))
	s.newEpoch()
	s.log(signal)
	stored := s.end()
	count, err := rainflow.Count(t.Context(), stored, method, 0)
	if check(t, err); count.Repeated != 0 {
		t.Errorf("left out %d samples", count.Repeated)
	}
	var times []daq.Time
	var sum float64
	for _, sample := range s.samples(stored, "stress_cycles") {
		times, sum = append(times, sample.Time), sum+sample.Value
	}
	slices.Sort(times)
	if want := []daq.Time{noon + 30*second, noon + 30*second, signal.Time(signal.Len()-1) + 1, noon + 60*second}; !slices.Equal(times, want) {
		t.Errorf("results at %v, want %v", times, want)
	}
	if sum != count.Cycles {
		t.Errorf("%v cycles live, and %v in the store", sum, count.Cycles)
	}
}

func TestStatuses(t *testing.T) {
	s, signal := newStation(t, allThree), bridge(rand.New(rand.NewPCG(1, 1)), 150)
	window := func(i int) daq.Block { return signal.Slice(1500*i, 1500*(i+1)) }
	s.log(window(0))
	clipped := window(1)
	clipped.Counts[700], clipped.Counts[701] = 30000, 30000
	s.log(clipped)
	s.log(daq.Block{Series: stress, Samples: []daq.Sample{{Time: noon + 70*second, Status: daq.Timeout}}})
	s.log(window(3))
	s.chain.Interrupted(pipeline.Interruption{Device: stress.Device, At: noon + 119*second, Skipped: stress.Channel})
	doubtful := window(4)
	doubtful.Doubtful = true
	s.log(doubtful)

	stored := s.end()
	for _, channel := range []string{"stress_damage", "stress_cycles", "mode_hz", "mode_rms"} {
		var got []daq.Status
		for _, sample := range s.samples(stored, channel) {
			got = append(got, sample.Status)
		}
		if want := []daq.Status{daq.OK, daq.Clipped, daq.Missing, daq.Missing, daq.TimeDoubtful}; !slices.Equal(got, want) {
			t.Errorf("%s: %v, want %v", channel, got, want)
		}
	}
	for _, want := range []daq.Status{daq.Clipped, daq.Missing, daq.TimeDoubtful} {
		if !slices.ContainsFunc(s.samples(stored, "truck_peak"), func(peak daq.Sample) bool { return peak.Status == want }) {
			t.Errorf("no peak is %v", want)
		}
	}
	if events := s.events(stored, rainflow.KindFatigue); len(events) != 1 || !strings.Contains(events[0], "covered 30s of 30s") {
		t.Errorf("events: %q", events)
	}
}

func TestNoAllocationPerBlock(t *testing.T) {
	s, signal := newStation(t, strings.ReplaceAll(allThree, `"30s"`, `"1h"`)), bridge(rand.New(rand.NewPCG(1, 1)), 600)
	signal.Epoch = s.epoch
	var block daq.Block
	from := 0
	if n := testing.AllocsPerRun(1000, func() {
		block = signal.Slice(from, from+20)
		s.chain.Observe(&block)
		from += 20
	}); n != 0 {
		t.Errorf("%v allocations for each block", n)
	}
}

func TestConfigErrors(t *testing.T) {
	for _, c := range []struct{ old, text, want string }{
		{"deviation = 20", "", `trigger "truck": deviation: missing`},
		{"deviation = 20", "deviation = 20\nabove = 1", "does not go with above"},
		{"deviation = 20", "above = 1", "baseline: goes only with deviation"},
		{"deviation = 20", "deviation = -1", "deviation: must be above 0"},
		{"hysteresis = 5", "hysteresis = 20", "hysteresis: leaves no value"},
		{`max_length = "20s"`, `max_length = "5s"`, "fills the longest range"},
		{`max_length = "20s"`, `max_length = "2h"`, "max_length: is out of range"},
		{`max_length = "20s"`, "max_per_hour = 0", "max_per_hour: is out of range"},
		{"[[fatigue]]", "[[trigger]]\nname = 'truck'\nchannel = 'strain.point'\nabove = 1\n[[fatigue]]", "another trigger has this name"},
		{"strain.stress", "strain.stres", `did you mean "stress"?`},
		{"strain.stress", "strain.point", "names or states"},
		{"category = 36", "", "category: missing"},
		{"category = 36", "category = 0", "daq.toml:16: fatigue 1: category: must be above 0"},
		{"gate = 1", "gate = -1", "gate: must be 0 or more"},
		{"spike = 300", "spike = 1", "spike: must be above"},
		{"gate = 1", "slope = 0", "slope: must be from 1"},
		{`every = "30s"`, `every = "10ms"`, "every: is too short"},
		{"[[spectrum]]", "[[fatigue]]\nchannel = 'strain.stress'\ncategory = 71\n[[spectrum]]", `writes the channel "stress_damage" too`},
		{"points = 256", "points = 1000", "(try 1024)"},
		{"[3, 5]", "[5, 3]", `"mode" is no band`},
		{"bands = { mode = [3, 5] }", "", "bands: missing"},
	} {
		if _, _, err := readStages(strings.ReplaceAll(allThree, c.old, c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %q: got %v, want %q", c.text, err, c.want)
		}
	}
}
