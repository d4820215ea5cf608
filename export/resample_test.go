package export

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
)

const nominal = 819200 * time.Nanosecond

var (
	fine  = daq.NewScale(0, 1e-6, -1<<30, 1<<30)
	other = daq.Series{Station: "pier", Device: "strain2", Channel: "bridge", Unit: "kg"}
)

// tone stores a sine of amplitude 1 that begins at ten, as a converter with the given clock samples it.
func (s *testStore) tone(series daq.Series, hertz float64, start, period, length time.Duration) {
	for end := start + length; start < end; {
		counts := make([]int32, min(1000, (end-start-1)/period+1))
		for i := range counts {
			counts[i] = int32(math.Round(1e6 * math.Sin(2*math.Pi*hertz*(start+time.Duration(i)*period).Seconds())))
		}
		s.Append(&daq.Block{Series: series, Epoch: s.epoch, StartNanos: ten.Add(start).UnixNano(), Period: period, Scale: fine, Counts: counts})
		start += time.Duration(len(counts)) * period
	}
}

func (s *testStore) describe(device string, channels ...history.Channel) {
	check((&history.Description{Station: "pier", Zone: "UTC", Devices: []history.Device{{Name: device, Channels: channels}}}).Save(s.Writer))
}

// resampled returns the seconds since ten and each column's values, which are NaN where a cell is empty.
func (s *testStore) resampled(o Options) (seconds []float64, columns [][]float64) {
	for _, row := range rowsOf(s.text(o)) {
		cells := strings.Split(row, ",")
		seconds = append(seconds, must(time.Parse(time.RFC3339, cells[0])).Sub(ten).Seconds())
		for i, cell := range cells[1:] {
			if i == len(columns) {
				columns = append(columns, nil)
			}
			value, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				value = math.NaN()
			}
			columns[i] = append(columns[i], value)
		}
	}
	return seconds, columns
}

// worst returns the greatest distance of the values from a sine, and how many there are.
func worst(seconds, values []float64, hertz, amplitude float64) (distance float64, n int) {
	for i, value := range values {
		if !math.IsNaN(value) {
			distance, n = max(distance, math.Abs(value-amplitude*math.Sin(2*math.Pi*hertz*seconds[i]))), n+1
		}
	}
	return distance, n
}

// cellsOf returns the first column of a resampled table.
func (s *testStore) cellsOf(o Options) string {
	var cells []string
	for _, row := range rowsOf(s.text(o)) {
		cells = append(cells, strings.Split(row, ",")[1])
	}
	return strings.Join(cells, ",")
}

func TestTwoClocksComeOutInPhase(t *testing.T) {
	s := newStore(t)
	s.tone(bridge, 37, 0, nominal, 20*time.Second)
	s.tone(other, 37, 400*time.Microsecond, nominal+41, 20*time.Second) // 50 ppm
	seconds, columns := s.resampled(Options{Resample: "200Hz"})
	var phases [2]complex128
	for i, at := range seconds {
		if math.Abs(at-float64(i)/200) > 1e-9 {
			t.Fatalf("row %d is at %v s", i, at)
		}
		for c := range phases {
			if at >= 18 && at < 19 {
				phases[c] += complex(columns[c][i], 0) * cmplx.Rect(1, -2*math.Pi*37*at)
			}
		}
	}
	// By then the clocks are 1.3 ms apart, which is 17°.
	if apart := cmplx.Phase(phases[0]/phases[1]) * 180 / math.Pi; !(math.Abs(apart) < 0.001) {
		t.Errorf("%v° apart", apart)
	}
}

func TestThePassBandIsKeptAndAliasesAreNot(t *testing.T) {
	for _, rate := range []float64{5000, 1220, 1000, 400, 300, 200, 20, 2} {
		band, length := min(rate, 1/nominal.Seconds()), time.Duration(200/min(rate, 1000)*float64(time.Second))
		s, amplitudes := newStore(t), map[float64]float64{}
		for _, share := range []float64{0.01, 0.13, 0.3, 0.4, 0.5001, 0.52, 0.77, 1.01, 1.6, 2.1, 2.45, 3.1, 4.7, 19.1, 76.1, 152.4, 304.9} {
			if hertz := share * band; hertz < 610 && (rate > 2 || share == 0.4 || share > 19) {
				amplitudes[hertz] = map[bool]float64{true: 1}[share < 0.5]
				s.tone(daq.Series{Station: "pier", Device: "tone", Channel: fmt.Sprint(hertz)}, hertz, 123*time.Microsecond, nominal, length)
			}
		}
		for hertz, amplitude := range amplitudes {
			seconds, columns := s.resampled(Options{Resample: fmt.Sprint(rate), Channels: []string{fmt.Sprint(hertz)}})
			for i := range seconds { // times are rounded to the microsecond
				seconds[i] = math.Round(seconds[i]*rate) / rate
			}
			limit := math.Pow(10, -70.0/20)
			if amplitude > 0 {
				limit = 0.001
			}
			if distance, n := worst(seconds, columns[0], hertz, amplitude); distance > limit || n < 125 {
				t.Errorf("%v Hz at %v Hz: %d values, off by up to %.2g", hertz, rate, n, distance)
			}
		}
	}
}

func TestNothingIsInventedAroundABreakInAStream(t *testing.T) {
	const ms = time.Millisecond
	for name, interrupt := range map[string]func(s *testStore){
		"one sample lost": func(s *testStore) { s.tone(bridge, 5, 2001*ms, ms, 2*time.Second) },
		"a new rate":      func(s *testStore) { s.tone(bridge, 5, 2000*ms, 2*ms, 2*time.Second) },
		"a clock step":    func(s *testStore) { s.stepClock(); s.tone(bridge, 5, 2000*ms, ms, 2*time.Second) },
		"a clock set back": func(s *testStore) {
			s.stepClock()
			s.tone(bridge, 77, 1000*ms, ms, time.Second)
			s.tone(bridge, 5, 2000*ms, ms, 2*time.Second)
		},
		"an exclusion": func(s *testStore) {
			s.poll(bridge, ten.Add(2000*ms), 0, daq.Excluded)
			s.tone(bridge, 5, 2001*ms, ms, 2*time.Second)
		},
	} {
		s := newStore(t)
		s.tone(bridge, 5, 0, ms, 2*time.Second)
		interrupt(s)
		seconds, columns := s.resampled(Options{Resample: "100Hz"})
		distance, n := worst(seconds, columns[0], 5, 1)
		if near := columns[0][175:225]; distance > 0.001 || n < 260 || len(seconds) < 400 || strings.Count(fmt.Sprint(near), "NaN") != len(near) {
			t.Errorf("%s: %d values in %d rows, off by up to %.2g; near it %v", name, n, len(seconds), distance, near)
		}
		result := must(Write(t.Context(), io.Discard, s.view(), Options{Resample: "100Hz"}))
		if got := strings.Contains(fmt.Sprint(result.Warnings), "left out 1000 samples"); got != (name == "a clock set back") {
			t.Errorf("%s: warnings %q", name, result.Warnings)
		}
	}
}

func TestANewScaleAndAWanderingPeriodAreNoBreak(t *testing.T) {
	s, start := newStore(t), time.Duration(0)
	for i := range 20 {
		period, counts := nominal+time.Duration(i%3-1)*200, make([]int32, 300)
		scale := daq.NewScale(int32(i), 1e-6*float64(1+i%2), -1<<30, 1<<30)
		for j := range counts {
			counts[j] = int32(math.Round(math.Sin(2*math.Pi*20*(start+time.Duration(j)*period).Seconds())/scale.Gain)) + scale.Zero
		}
		s.Append(&daq.Block{Series: bridge, Epoch: s.epoch, StartNanos: ten.Add(start).UnixNano(), Period: period, Scale: scale, Counts: counts})
		start += 300 * period
	}
	// The samples around a range fill its first and last rows.
	seconds, columns := s.resampled(Options{Resample: "10ms", From: ten.Add(time.Second), To: ten.Add(4 * time.Second)})
	if distance, n := worst(seconds, columns[0], 20, 1); distance > 0.001 || n != 300 || len(seconds) != 300 {
		t.Errorf("%d values in %d rows, off by up to %.2g", n, len(seconds), distance)
	}
}

func TestAFastStreamOfReadingsIsFiltered(t *testing.T) {
	s := newStore(t)
	for i := range 3000 {
		at := time.Duration(i) * 10 * time.Millisecond
		s.poll(bridge, ten.Add(at), math.Sin(2*math.Pi*at.Seconds())+math.Sin(2*math.Pi*21*at.Seconds()), daq.OK)
	}
	seconds, columns := s.resampled(Options{Resample: "10Hz"})
	if distance, n := worst(seconds, columns[0], 1, 1); distance > 0.001 || n < 230 {
		t.Errorf("%d values, off by up to %.2g", n, distance)
	}
}

func TestSlowChannelsAreInterpolated(t *testing.T) {
	s := newStore(t)
	for _, second := range []int{0, 2, 4, 6, 8, 10, 12, 20, 22} {
		if at := ten.Add(time.Duration(second) * time.Second); second == 6 { // before it told its unit again
			s.poll(daq.Series{Station: "pier", Device: "meteo", Channel: "temperature"}, at, 0, daq.Timeout)
		} else {
			s.poll(temperature, at, float64(second)/10, daq.OK)
		}
	}
	if got, want := s.cellsOf(Options{Resample: "1Hz"}), "0,0.1,0.2,0.3,0.4,,,,0.8,0.9,1,1.1,1.2,,,,,,,,2,2.1,2.2"; got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	s.expect(Options{Resample: "2Hz", From: ten.Add(2200 * time.Millisecond), To: ten.Add(3100 * time.Millisecond)},
		"time,meteo.temperature [°C]", "2026-03-01T10:00:02.500000Z,0.25", "2026-03-01T10:00:03.000000Z,0.3")
	s.expect(Options{Resample: "2Hz", From: ten.Add(time.Hour)}, "time")
	s.expect(Options{Resample: "2Hz", To: ten.Add(-time.Hour)}, "time")
}

func TestDirectionsGoRoundTheCircle(t *testing.T) {
	s, from := newStore(t), daq.Series{Station: "pier", Device: "wind", Channel: "from", Unit: "deg"}
	s.describe("wind", history.Channel{Name: "from", Direction: true})
	s.describe("tilt") // the device has left the config since
	for i, value := range []float64{350, 10, 90, 270} {
		s.poll(from, ten.Add(time.Duration(i)*time.Second), value, daq.OK)
	}
	if got, want := s.cellsOf(Options{Resample: "4Hz", To: ten.Add(1300 * time.Millisecond)}), "350,355,0,5,10,30"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	// Yamartino's deviation is 10.008° for ±10°, and 103.92° at most.
	s.expect(Options{Every: 2 * time.Second}, "time,station,device,channel,mean,min,max,sd,count,unit",
		"2026-03-01T10:00:00.000000Z,pier,wind,from,0,10,350,10.0081003263,2,deg",
		"2026-03-01T10:00:02.000000Z,pier,wind,from,,90,270,103.923048454,2,deg")
}

func TestAContactHoldsItsStateUntilAnOutage(t *testing.T) {
	s, gate := newStore(t), daq.Series{Station: "pier", Device: "track", Channel: "gate"}
	s.describe("track", history.Channel{Name: "gate", Label: true, OnChange: true})
	at := func(second float64) time.Time { return ten.Add(time.Duration(second * 1e9)) }
	s.poll(gate, ten.AddDate(0, -2, 0), 1, daq.OK)
	s.poll(gate, at(1.5), 0, daq.OK)
	s.Record(daq.Event{Time: daq.TimeOf(at(3.5)), Device: "track", Kind: daq.KindDisconnected})
	s.poll(gate, at(5.5), 1, daq.OK)
	s.poll(temperature, at(7.5), 1, daq.OK)
	s.Record(daq.Event{Time: daq.TimeOf(at(9.5)), Kind: daq.KindUncleanStop})
	s.poll(gate, at(9.6), 0, daq.OK)
	s.poll(temperature, at(11.5), 1, daq.OK)
	o := Options{Resample: "1s", Devices: []string{"track"}, From: ten}
	if got, want := s.cellsOf(o), "1,1,0,0,,,1,1,,,0,0"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if o.To = at(1.1); s.cellsOf(o) != "1,1" {
		t.Errorf("without a change in the range: %s", s.text(o))
	}
}

func TestATriggerLimitsTheRowsButNotTheFilter(t *testing.T) {
	s := newStore(t)
	s.tone(bridge, 5, 0, nominal, 10*time.Second)
	s.poll(temperature, ten, 0, daq.OK)
	s.poll(temperature, ten.Add(10*time.Second), 10, daq.OK)
	s.fire("truck", ten.Add(2*time.Second), 95*time.Millisecond)
	s.fire("truck", ten.Add(7*time.Second), 95*time.Millisecond)
	seconds, columns := s.resampled(Options{Resample: "100Hz", Triggers: []string{"truck"}, Channels: []string{"bridge", "temperature"}})
	if distance, n := worst(seconds, columns[1], 5, 1); distance > 0.001 || n != 20 || len(seconds) != 20 || columns[0][11] != 7.01 {
		t.Errorf("%v at %v", columns, seconds)
	}
}

func TestSeveralStationsShareTheGrid(t *testing.T) {
	north, south, far := newStore(t), newStore(t), bridge
	far.Station = "south"
	north.tone(bridge, 5, 0, nominal, 2*time.Second)
	south.tone(far, 7, time.Second, nominal, 2*time.Second)
	o := Options{Resample: "100Hz", View: history.Of(north.view(), south.view())}
	seconds, columns := north.resampled(o)
	for i, hertz := range []float64{5, 7} {
		if distance, n := worst(seconds, columns[i], hertz, 1); distance > 0.001 || n < 135 || len(seconds) != 300 {
			t.Errorf("station %d: %d values in %d rows, off by up to %.2g", i, n, len(seconds), distance)
		}
	}
	if o.Format = matlab; !strings.Contains(north.text(o), "south_strain_bridge") {
		t.Error("the MAT-file does not name the station")
	}
}

func TestResamplingWarns(t *testing.T) {
	s := newStore(t)
	s.tone(bridge, 1, 0, nominal, time.Second)
	s.tone(bridge, 1, time.Hour, nominal, time.Second)
	for rate, want := range map[string]string{"200Hz": "rows are left out of the grid", "1Hz": "strain.bridge has no stretch"} {
		if result := must(Write(t.Context(), io.Discard, s.view(), Options{Resample: rate})); !strings.Contains(fmt.Sprint(result.Warnings), want) || result.Rows > 4000 {
			t.Errorf("%s: %+v", rate, result)
		}
	}
}

func TestTake(t *testing.T) {
	s, peak := newStore(t), daq.Series{Station: "pier", Device: "strain", Channel: "truck_peak", Unit: "kg"}
	for i, value := range []float64{0.1, 0.2, 0.6} {
		s.poll(peak, ten.Add(time.Duration(i)*time.Second), value, daq.OK)
	}
	for take, want := range map[string]string{"": "0.3", "mean": "0.3", "min": "0.1", "MAX": "0.6", "sd": "0.264575131106", "sum": "0.9", "count": "3"} {
		var out bytes.Buffer
		result := must(Write(t.Context(), &out, s.view(), Options{Every: time.Hour, Wide: true, Take: take}))
		if !strings.HasSuffix(out.String(), "Z,"+want+"\n") || strings.Contains(fmt.Sprint(result.Warnings), "--take") != (take == "") {
			t.Errorf("%q: %s%q", take, &out, result.Warnings)
		}
	}
	dir := t.TempDir()
	for _, take := range []string{"", "max"} {
		must(Batch{Dir: dir, Daily: true, Options: Options{Every: time.Hour, Wide: true, Take: take}}.Run(t.Context(), s.view()))
	}
	for name, want := range map[string]string{"pier_2026-03-01_1h.csv": "0.3", "pier_2026-03-01_1h_max.csv": "0.6"} {
		if text := string(must(os.ReadFile(filepath.Join(dir, name)))); !strings.HasSuffix(text, "Z,"+want+"\n") {
			t.Errorf("%s: %s", name, text)
		}
	}
}

func TestWrongCallsForAnalysis(t *testing.T) {
	r := mixedStore(t).view()
	for want, o := range map[string]Options{
		`"fast" is no rate`: {Resample: "fast"}, `"0Hz" is no rate`: {Resample: "0Hz"}, `"1e3" is no rate`: {Resample: "1e3"},
		`"200kHz" is no rate`: {Resample: "200kHz"}, `"2d" is no rate`: {Resample: "2d"}, `"1mHz" is no rate`: {Resample: "1mHz"},
		"neither --every":        {Resample: "1Hz", Every: time.Second},
		"add --every and --wide": {Take: "max", Every: time.Second},
		"use one of: mean":       {Take: "median", Every: time.Second, Wide: true},
		"add a [[statistic]]":    {Take: "gust", Every: time.Second, Wide: true},
	} {
		var out bytes.Buffer
		if _, err := Write(t.Context(), &out, r, o); !errors.As(err, new(OptionError)) || !strings.Contains(err.Error(), want) || out.Len() > 0 {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

// heapWatcher notes the most memory that is in use at a write.
type heapWatcher struct {
	writes int
	most   uint64
}

func (w *heapWatcher) Write(p []byte) (int, error) {
	if w.writes++; w.writes%8 == 1 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		w.most = max(w.most, stats.HeapAlloc)
	}
	return len(p), nil
}

func TestResamplingNeedsNoMoreMemoryForALongerRange(t *testing.T) {
	s := newStore(t)
	s.stream(bridge, ten, nominal, ramp(1_500_000)...)
	check(s.Seal())
	for _, format := range []Format{matlab, uff} {
		var short, long heapWatcher
		must(Write(t.Context(), &short, s.view(), Options{Resample: "1kHz", Format: format, To: ten.Add(2 * time.Minute)}))
		must(Write(t.Context(), &long, s.view(), Options{Resample: "1kHz", Format: format}))
		if long.most > short.most+3<<20 { // the values alone take 10 MB
			t.Errorf("%s: %d bytes, but %d for a tenth", format, long.most, short.most)
		}
	}
}
