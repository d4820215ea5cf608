package export

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
)

const windowHeader = "time,station,device,channel,mean,min,max,sd,count,unit"

func TestWindowsCountOnlyValues(t *testing.T) {
	s := newStore(t)
	for i, value := range []float64{1, 2, 3} {
		s.poll(temperature, ten.Add(time.Duration(i+1)*100*time.Millisecond), value, daq.OK)
	}
	s.poll(temperature, ten.Add(900*time.Millisecond), 99, daq.Overrange)
	s.poll(temperature, ten.Add(time.Second), 99, daq.Timeout)
	s.poll(temperature, ten.Add(5*time.Second), 7, daq.TimeDoubtful)
	s.stream(bridge, ten.Add(4*time.Second), 400*time.Millisecond, 36621, 36621, 36621, 65535)
	s.expect(Options{Every: time.Second}, windowHeader,
		"2026-03-01T10:00:00.000000Z,pier,meteo,temperature,2,1,3,1,3,°C",
		"2026-03-01T10:00:04.000000Z,pier,strain,bridge,12.346,12.346,12.346,0,3,kg",
		"2026-03-01T10:00:05.000000Z,pier,meteo,temperature,7,7,7,,1,°C",
		"2026-03-01T10:00:05.000000Z,pier,strain,bridge,104.997,104.997,104.997,,1,kg")
}

func TestWindowsSumUpTheValuesOfThePlainExport(t *testing.T) {
	const every = 70 * time.Millisecond
	for seed := range uint64(4) {
		s, model := tangledStore(t, seed)
		windows := map[string][]float64{}
		for _, m := range model {
			if m.Status.HasValue() {
				key := (m.Time - m.Time%daq.Time(every.Microseconds())).String() + ",pier," + m.device + ",c,"
				windows[key] = append(windows[key], m.Value)
			}
		}
		rows := rowsOf(s.text(Options{Every: every}))
		if len(rows) != len(windows) {
			t.Fatalf("%d rows for %d windows", len(rows), len(windows))
		}
		for i, key := range slices.Sorted(maps.Keys(windows)) {
			expectStatistics(t, strings.TrimPrefix(rows[i], key), windows[key])
		}
	}
}

func expectStatistics(t *testing.T, row string, values []float64) {
	t.Helper()
	n := float64(len(values))
	var mean, squares float64
	for _, v := range values {
		mean += v / n
	}
	for _, v := range values {
		squares += (v - mean) * (v - mean)
	}
	fields := strings.Split(row, ",")
	for i, want := range []float64{mean, slices.Min(values), slices.Max(values), math.Sqrt(squares / (n - 1)), n} {
		if i == 3 && n == 1 && fields[i] == "" {
			continue
		}
		if got, err := strconv.ParseFloat(fields[i], 64); err != nil || !(math.Abs(got-want) < 1e-10) {
			t.Errorf("%s: field %d should be %v", row, i, want)
		}
	}
}

func TestWide(t *testing.T) {
	s := mixedStore(t)
	const header = "time,meteo.humidity [%],meteo.temperature [°C],strain.bridge [kg]"
	s.expect(Options{Wide: true}, header,
		"2026-03-01T10:00:00.000000Z,61,,12.346",
		"2026-03-01T10:00:00.000819Z,,,-0.003",
		"2026-03-01T10:00:00.001000Z,,-4.5,",
		"2026-03-01T10:00:00.001638Z,,,104.997",
		"2026-03-01T10:00:01.000000Z,,,")
	s.expect(Options{Wide: true, Every: time.Minute}, header, "2026-03-01T10:00:00.000000Z,61,-4.5,39.1133333333")
}

func TestWideKeepsBothSamplesOfARepeatedTime(t *testing.T) {
	s := newStore(t)
	for _, value := range []float64{1, 2} {
		s.stepClock()
		s.poll(humidity, ten, value, daq.OK)
		s.poll(temperature, ten, -value, daq.OK)
	}
	s.expect(Options{Wide: true}, "time,meteo.humidity [%],meteo.temperature [°C]",
		"2026-03-01T10:00:00.000000Z,1,-1",
		"2026-03-01T10:00:00.000000Z,2,-2")
}

func TestWideColumns(t *testing.T) {
	s := newStore(t)
	add := func(station, device, channel, unit string, status daq.Status) {
		s.stepClock()
		s.poll(daq.Series{Station: station, Device: device, Channel: channel, Unit: unit}, ten, 1, status)
	}
	add("pier", "a", "errors", "", daq.Timeout)
	add("pier", "a", "errors", "m", daq.OK)
	add("pier", "a", "silent", "", daq.Timeout)
	add("pier", "a", "values", "", daq.OK)
	add("pier", "a", "values", "m", daq.OK)
	s.expect(Options{Wide: true}, "time,a.errors [m],a.silent,a.values,a.values [m]", "2026-03-01T10:00:00.000000Z,1,,1,1")

	add("pier", "b", "c.d", "", daq.OK)
	add("pier", "b.c", "d", "", daq.OK)
	add("quay", "b", "c.d", "", daq.OK)
	s.expect(Options{Wide: true, Devices: []string{"b*"}}, "time,pier/b.c.d,pier/b.c.d (2),quay/b.c.d", "2026-03-01T10:00:00.000000Z,1,1,1")
}
