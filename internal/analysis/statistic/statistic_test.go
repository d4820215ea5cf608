package statistic_test

import (
	"fmt"
	"log/slog"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/statistic"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

const (
	second daq.Time = 1_000_000
	minute          = 60 * second
	hour            = 60 * minute
	day             = 24 * hour
	// midnight begins 28 March 2025 in Berlin. The 30th has 23 hours.
	midnight = 1_743_116_400 * second
)

const mast = `
station = "mast"
timezone = "Europe/Berlin"
[[device]]
name = "wind"
driver = "text"
port = "sim"
directions = ["from*"]
read = [{ match = "{from deg},{speed m/s},{rain mm},{from_gon gon}" }]
[[job]]
device = "wind"
`

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// station runs the stages on a real store. What they write waits until commit, so that a kill can lose any end of it.
type station struct {
	*store.Writer
	t       *testing.T
	config  *config.Config
	chain   *pipeline.Chain
	epoch   uint32
	waiting []func()
}

func newStation(t *testing.T, tables string, now daq.Time) *station {
	t.Helper()
	s := &station{t: t}
	var err error
	s.config, err = config.Parse("daq.toml", []byte(mast+tables))
	check(t, err)
	s.Writer, err = store.Open(t.TempDir(), store.Options{Flush: time.Hour, Log: slog.New(slog.DiscardHandler)})
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	s.start(now)
	return s
}

func (s *station) Append(block *daq.Block) {
	kept := *block
	kept.Samples = slices.Clone(block.Samples)
	s.waiting = append(s.waiting, func() { s.Writer.Append(&kept) })
}

func (s *station) Record(event daq.Event) {
	if event.Kind == pipeline.KindStage {
		s.t.Errorf("event: %s", event.Detail)
	}
}

func (s *station) SetNote(key, value string) {
	s.waiting = append(s.waiting, func() { s.Writer.SetNote(key, value) })
}

// commit stores the first n things that wait, and loses the rest.
func (s *station) commit(n int) {
	for _, write := range s.waiting[:n] {
		write()
	}
	s.waiting = nil
	check(s.t, s.Flush())
}

func (s *station) start(now daq.Time) {
	s.epoch, s.chain = s.NewEpoch(), pipeline.NewChain(s.config.Stages, s)
	s.chain.Tick(now)
	s.commit(len(s.waiting))
}

func (s *station) stop() {
	s.chain.Suspend()
	s.commit(len(s.waiting))
}

func (s *station) log(channel string, block daq.Block) {
	listed, _ := s.config.Channels.Lookup("wind", channel)
	block.Series, block.Epoch = daq.Series{Station: "mast", Device: "wind", Channel: channel, Unit: listed.Unit}, s.epoch
	s.Writer.Append(&block)
	s.chain.Observe(&block)
	s.chain.Tick(block.Time(block.Len() - 1))
}

func (s *station) read(channel string, at daq.Time, value float64) {
	s.log(channel, daq.Block{Samples: []daq.Sample{{Time: at, Value: value}}})
}

type results map[string][]daq.Sample

// end lets all windows run out and returns their results, which must be those that recomputing gives.
func (s *station) end() results {
	s.t.Helper()
	for range 6 { // formulas wait for some ticks
		s.chain.Tick(midnight + 300*day)
	}
	s.stop()
	reader, err := history.Now(s.Writer)
	check(s.t, err)
	defer func() { check(s.t, reader.Close()) }()
	live := s.results(reader.Source, store.Query{})
	d, err := s.config.Description()
	check(s.t, err)
	described, err := config.Described(d)
	check(s.t, err)
	s.expectSame("recomputed", live, s.results(described.Recompute(reader.Source), store.Query{}))

	// One window at a time, from the description alone.
	for _, rule := range statistic.Described(d) {
		want, got := results{}, results{}
		for _, output := range rule.Outputs {
			if samples := live[output.Name]; samples != nil {
				want[output.Name] = samples
			}
		}
		for _, result := range slices.CompactFunc(slices.Clone(live[rule.Outputs[0].Name]), func(a, b daq.Sample) bool { return a.Time == b.Time }) {
			for block, err := range rule.Blocks(reader.Source, result.Time, result.Time+1) {
				check(s.t, err)
				got[block.Channel] = append(got[block.Channel], block.Samples...)
			}
		}
		s.expectSame("single windows", want, got)
	}
	return live
}

func (s *station) results(source history.Source, query store.Query) results {
	query.Match = func(series daq.Series) bool {
		listed, _ := s.config.Channels.Lookup("wind", series.Channel)
		return s.config.Channels.Source(listed).Every > 0
	}
	found, last := results{}, daq.Time(0)
	for block, err := range source.Blocks(query) {
		if check(s.t, err); block.Time(0) < last {
			s.t.Errorf("a block at %v follows one at %v", block.Time(0), last)
		}
		found[block.Channel], last = append(found[block.Channel], block.Samples...), block.Time(0)
	}
	for _, samples := range found {
		slices.SortStableFunc(samples, func(a, b daq.Sample) int { return int(min(max(a.Time-b.Time, -1), 1)) })
	}
	return found
}

func (s *station) expectSame(what string, want, got results) {
	s.t.Helper()
	if a, b := fmt.Sprint(want), fmt.Sprint(got); a != b {
		s.t.Errorf("%s:\n%s\nwant\n%s", what, b, a)
	}
}

// expect compares values to six digits, each followed by its status unless that is ok.
func (r results) expect(t *testing.T, channel, want string) {
	t.Helper()
	var got []string
	for _, sample := range r[channel] {
		switch {
		case sample.Status == daq.OK:
			got = append(got, fmt.Sprintf("%.6g", sample.Value))
		case sample.Status.HasValue():
			got = append(got, fmt.Sprintf("%.6g(%v)", sample.Value, sample.Status))
		default:
			got = append(got, sample.Status.String())
		}
	}
	if strings.Join(got, " ") != want {
		t.Errorf("%s: %s, want %s", channel, strings.Join(got, " "), want)
	}
}

const wind = `
[[statistic]]
channel = "wind.speed"
every = "1min"
take = ["mean", "min", "max", "sd", "sum", "gust"]
[[statistic]]
channel = "wind.from"
every = "1min"
take = ["mean", "sd"]
[[statistic]]
name = "resultant"
channel = "wind.from"
weight = "wind.speed"
every = "1min"
take = "mean"
`

// blow gives reading i of a wind around north, at 4 Hz.
func blow(i int) (from, speed float64) {
	x := float64(i)
	speed = math.Round(100*(6+3*math.Sin(x/9)+2*math.Sin(x*x/700))) / 100
	return math.Mod(math.Round(360+35*math.Sin(x/9+0.3)+20*math.Cos(x*1.7)), 360), speed
}

// The expected values are from NumPy, on the same 240 readings: np.convolve(speed, ones(12)/12, "valid").max() is the gust.
func TestWind(t *testing.T) {
	s, random := newStation(t, wind, midnight), rand.New(rand.NewPCG(1, 2))
	for i := range 240 {
		from, speed := blow(i)
		at := midnight + daq.Time(i)*second/4 + daq.Time(random.IntN(40_000))
		s.read("from", at, from)
		s.read("speed", at, speed)
	}
	got := s.end()
	for channel, want := range map[string]string{
		"speed_mean": "6.22825", "speed_min": "1.22", "speed_max": "10.84", "speed_sd": "2.53464", "speed_sum": "1494.78", "speed_gust": "10.1708",
		"from_mean": "1.62838", "from_sd": "28.7517", "resultant_mean": "9.74157",
	} {
		got.expect(t, channel, want)
	}
	if at := got["speed_gust"][0].Time; at != midnight {
		t.Errorf("the result is timed %v", at)
	}
}

func TestDirectionsInTheirOwnUnit(t *testing.T) {
	s := newStation(t, "[[statistic]]\nchannel = 'wind.from*'\nevery = '2s'\ntake = 'mean'", midnight)
	for i, pair := range [][2]float64{{350, 390}, {10, 10}, {350, 390}, {20, 20}, {90, 100}, {270, 300}, {-170, 350}, {160, 350}} {
		s.read("from", midnight+daq.Time(i)*second, pair[0])
		s.read("from_gon", midnight+daq.Time(i)*second, pair[1])
	}
	got := s.end()
	got.expect(t, "from_mean", "0 5 missing 175")
	got.expect(t, "from_gon_mean", "0 5 missing 350")
}

func TestAGustOfAStreamSpansNoGap(t *testing.T) {
	s := newStation(t, wind, midnight)
	run := func(at daq.Time, tenths ...int32) {
		var counts []int32
		for _, count := range tenths {
			counts = append(counts, slices.Repeat([]int32{count}, 50)...)
		}
		s.log("speed", daq.Block{StartNanos: int64(midnight+at*second) * 1000, Period: 20 * time.Millisecond, Scale: daq.NewScale(0, 0.1, -1, 1000), Counts: counts})
	}
	run(0, append(slices.Repeat([]int32{10}, 30), 200, 200)...)
	run(34, 200, 200, 10, 10)
	run(60, 1000, 10, 10, 10) // clipped, but too short
	run(120, append(slices.Repeat([]int32{10}, 30), 1000)...)
	got := s.end()
	got.expect(t, "speed_gust", "13.6667 missing 34(clipped)")
	got.expect(t, "speed_max", "20 missing 100(clipped)")
}

func TestDaysOf23And25Hours(t *testing.T) {
	for start, want := range map[daq.Time]string{midnight + day: "24 23 24", midnight + 211*day - hour: "24 25 24"} {
		s := newStation(t, "[[statistic]]\nchannel = 'wind.rain'\nevery = '1d'\ntake = 'sum'", start)
		for i := range daq.Time(73) {
			s.read("rain", start+i*hour, 1)
		}
		got := s.end()
		got["rain_sum"] = got["rain_sum"][:3]
		got.expect(t, "rain_sum", want)
	}
}

func TestCounters(t *testing.T) {
	const away, replaced = -1, -2
	for name, c := range map[string]struct {
		keys     string
		readings []float64 // four a day
		want     string
	}{
		"rises":           {"", []float64{12345.1, 12345.2, 12345.2, 12345.4, 12345.5, 12345.5, 12345.5, 12345.5}, "0.3 0.1"},
		"wraps":           {"wrap = 65536", []float64{65500, 65510, 65520, 65530, 4, 30000, 60000, 10}, "30 65552"},
		"starts again":    {"", []float64{100, 110, 3, 5, 2, 2, 4, 4}, "15 4"},
		"is away a day":   {"", []float64{1, 2, 3, 4, away, away, away, away, 20, 21, 22, 23, 24, 24, 24, 24}, "3 missing 19(time-doubtful) 1"},
		"is away, dry":    {"", []float64{1, 2, 3, 4, away, away, away, away, 4, 5, 5, 5}, "3 missing 1"},
		"is seldom there": {"", []float64{1, 2, 3, 4, away, away, away, 9, 9, 9, 9, 10}, "3 5(time-doubtful) 1"},
		"is replaced":     {"", []float64{1, 2, 3, 4, 5, replaced, 5000, 5002}, "3 3"},
	} {
		t.Run(name, func(t *testing.T) {
			start := midnight - 20*day
			s := newStation(t, "[[statistic]]\nchannel = 'wind.rain'\nevery = '1d'\ntake = 'increase'\n"+c.keys, start)
			for i, value := range c.readings {
				at := start + daq.Time(i)*6*hour
				if value == replaced {
					news := change.Change{Device: "wind", At: at, Kind: change.Identity, To: "another"}
					change.Add(s.Writer, news)
					s.chain.Changed(news)
				}
				if value >= 0 {
					s.read("rain", at, value)
				} else {
					s.log("rain", daq.Block{Samples: []daq.Sample{{Time: at, Status: daq.Timeout}}})
				}
				s.stop()
				s.start(at + hour)
			}
			s.end().expect(t, "rain_increase", c.want)
		})
	}
}

func TestTooLittleData(t *testing.T) {
	for keys, want := range map[string]string{"": "1 1 missing missing missing", "coverage = 0.9": "1 missing missing missing missing", "coverage = 0": "1 1 1 1 missing"} {
		s := newStation(t, "[[statistic]]\nchannel = 'wind.speed'\nevery = '1min'\ntake = 'mean'\n"+keys, midnight)
		for i := range daq.Time(300) {
			sample := daq.Sample{Time: midnight + i*second, Value: 1}
			if i >= 200 {
				sample = daq.Sample{Time: sample.Time, Status: daq.Excluded}
			}
			if i < 100 || i >= 160 {
				s.log("speed", daq.Block{Samples: []daq.Sample{sample}})
			}
		}
		s.end().expect(t, "speed_mean", want)
	}
}

const chained = wind + `
[[channel]]
name = "wind.factor"
input = "wind.speed_gust"
with = { m = "wind.speed_mean" }
formula = "x / m"
resolution = 0.001
[[channel]]
name = "wind.kmh"
input = "wind.speed"
formula = "3.6 * x"
[[statistic]]
channel = "wind.kmh"
every = "1min"
take = "max"
[[statistic]]
name = "worst"
channel = "wind.speed_mean"
every = "2min"
take = "max"
`

func TestWindowsAreWholeHoweverTheLoggerStops(t *testing.T) {
	run := func(tables string, seed uint64) results {
		s, random := newStation(t, tables, midnight), rand.New(rand.NewPCG(seed, 0))
		for i := range 4 * 240 {
			at := midnight + daq.Time(i)*second/4
			from, speed := blow(i)
			s.read("speed", at, speed)
			s.read("from", at, from)
			switch luck := random.IntN(300); {
			case seed == 0 || luck > 2 && i%240 != 0:
			case luck%3 == 0: // a kill
				s.commit(random.IntN(len(s.waiting) + 1))
				s.start(at + 1)
			case luck%3 == 1:
				s.stop()
				s.start(at + 1)
			default: // a reload, which keeps the epoch
				s.stop()
				s.chain = pipeline.NewChain(s.config.Stages, s)
			}
		}
		return s.end()
	}
	want := run(wind, 0)
	for seed := range uint64(3) {
		if got := run(wind, seed+1); fmt.Sprint(got) != fmt.Sprint(want) || len(got["resultant_mean"]) != 4 {
			t.Errorf("seed %d:\n%v\nwant\n%v", seed+1, got, want)
		}
	}
	got := run(chained, 0)
	gust, mean := got["speed_gust"], got["speed_mean"]
	if factor := got["factor"]; len(factor) != 4 || math.Abs(factor[2].Value-gust[2].Value/mean[2].Value) > 0.001 {
		t.Errorf("the factor is %v for %v and %v", factor, gust, mean)
	}
	got.expect(t, "worst_max", fmt.Sprintf("%.6g %.6g", max(mean[0].Value, mean[1].Value), max(mean[2].Value, mean[3].Value)))
}

func TestAWindowThatEndedWhileTheLoggerWasOff(t *testing.T) {
	s := newStation(t, wind, midnight)
	for i := range daq.Time(50) {
		s.read("speed", midnight+i*second, 2)
	}
	s.commit(len(s.waiting))
	s.start(midnight + 40*day)
	for i := range daq.Time(60) {
		s.read("speed", midnight+40*day+i*second, 3)
	}
	s.end().expect(t, "speed_sum", "100 180")
}

func TestAStreamThatWasHeldUpStillCounts(t *testing.T) {
	s := newStation(t, wind, midnight)
	for half := range int64(2) {
		s.log("speed", daq.Block{StartNanos: int64(midnight)*1000 + half*30e9, Period: time.Second, Scale: daq.NewScale(0, 1, -9, 9), Counts: slices.Repeat([]int32{1}, 30)})
		s.chain.Tick(midnight + 3*minute)
	}
	s.end().expect(t, "speed_sum", "60")
}

func TestAClockSetBackIsNoFallOfACounter(t *testing.T) {
	s := newStation(t, "[[statistic]]\nchannel = 'wind.rain'\nevery = '1min'\ntake = 'increase'", midnight)
	at := midnight
	for i := range 130 {
		if at += second; i == 40 {
			at, s.epoch = at-10*second-1, s.NewEpoch()
		}
		s.read("rain", at, float64(1000+i))
	}
	s.end().expect(t, "rain_increase", "69 60")
}

func TestConfigErrors(t *testing.T) {
	for keys, want := range map[string]string{
		"channel = 'wind.sped'\nevery = '1m'\ntake = 'max'":                         `did you mean "speed"`,
		"channel = 'tilt.*'\nevery = '1m'\ntake = 'max'":                            "matches no channel",
		"channel = 'wind.speed'\ntake = 'max'":                                      "every: missing",
		"channel = 'wind.speed'\nevery = '1m'":                                      "take: missing",
		"channel = 'wind.speed'\nevery = '1m'\ntake = 'gusts'":                      `did you mean "gust"`,
		"channel = 'wind.speed'\nevery = '1m'\ntake = ['max', 'max']":               "twice",
		"channel = 'wind.speed'\nevery = '2s'\ntake = 'gust'":                       "shorter than a gust",
		"channel = 'wind.speed'\nevery = '1 month'\ntake = 'max'":                   "up to 1 week",
		"channel = 'wind.speed'\nevery = '1m'\ntake = 'max'\nwrap = 256":            "is for a counter",
		"channel = 'wind.rain'\nevery = '1m'\ntake = 'increase'\nwrap = 0":          "above 0",
		"channel = 'wind.speed'\nevery = '1m'\ntake = 'max'\ncoverage = 80":         "give 0 to 1",
		"channel = 'wind.from'\nevery = '1m'\ntake = 'sum'":                         "is a direction",
		"channel = 'wind.speed'\nevery = '1m'\ntake = 'mean'\nweight = 'wind.rain'": "is for a direction",
		"channel = 'wind.from'\nevery = '1m'\ntake = 'mean'\nweight = 'wind.from'":  "cannot weigh",
		"channel = 'wind.*'\nevery = '1m'\ntake = 'max'\nname = 'top'":              "a name of their own",
	} {
		if _, err := config.Parse("daq.toml", []byte(mast+"[[statistic]]\n"+keys)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s:\n%v, want %q", keys, err, want)
		}
	}
	for directions, want := range map[string]string{"form": `did you mean "from"`, "speed": "no unit of angles"} {
		if _, err := config.Parse("daq.toml", []byte(strings.Replace(mast, "from*", directions, 1))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", directions, err, want)
		}
	}
}

// Samples and results that come from a standby get an epoch of their own.
func TestARestartRepeatsNoResultThatIsStoredUnderAnotherEpoch(t *testing.T) {
	s := newStation(t, "[[statistic]]\nchannel = 'wind.speed'\nevery = '2s'\ntake = ['mean']\n", midnight)
	s.read("speed", midnight, 1)
	s.read("speed", midnight+second, 3)
	s.Writer.Append(&daq.Block{
		Series: daq.Series{Station: "mast", Device: "wind", Channel: "speed_mean", Unit: "m/s"},
		Epoch:  s.NewEpoch(), Samples: []daq.Sample{{Time: midnight, Value: 2}},
	})
	s.commit(0)
	s.start(midnight + 10*second)
	if got := s.end()["speed_mean"]; len(got) != 1 {
		t.Errorf("got %v", got)
	}
}
