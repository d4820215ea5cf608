package export

import (
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
)

func TestCSV(t *testing.T) {
	mixedStore(t).expect(Options{}, sampleHeader,
		"2026-03-01T10:00:00.000000Z,pier,meteo,humidity,61,%,time-doubtful",
		"2026-03-01T10:00:00.000000Z,pier,strain,bridge,12.346,kg,ok",
		"2026-03-01T10:00:00.000819Z,pier,strain,bridge,-0.003,kg,ok",
		"2026-03-01T10:00:00.001000Z,pier,meteo,temperature,-4.5,°C,ok",
		"2026-03-01T10:00:00.001638Z,pier,strain,bridge,104.997,kg,clipped",
		"2026-03-01T10:00:01.000000Z,pier,meteo,temperature,,°C,error-255")
}

func TestLineProtocol(t *testing.T) {
	mixedStore(t).expect(Options{Format: LineProtocol, From: ten.Add(1), To: ten.Add(1001 * time.Microsecond)},
		"strain,channel=bridge,station=pier,unit=kg value=-0.003 1772359200000819000",
		"meteo,channel=temperature,station=pier,unit=°C value=-4.5 1772359200001000000")
}

func TestTimesFollowTheZone(t *testing.T) {
	s := newStore(t)
	s.stream(bridge, time.Date(2026, 10, 25, 0, 59, 59, 999999000, time.UTC), time.Microsecond, 32768, 32768)
	s.expect(Options{Zone: zone("Europe/Berlin")}, sampleHeader,
		"2026-10-25T02:59:59.999999+02:00,pier,strain,bridge,0,kg,ok",
		"2026-10-25T02:00:00.000000+01:00,pier,strain,bridge,0,kg,ok")
}

func TestSpreadsheetDialects(t *testing.T) {
	s := newStore(t)
	s.stream(daq.Series{Station: "=1+1", Device: "a;b", Channel: " @x", Unit: "-"}, ten.Add(819200), time.Second, 32767)
	s.expect(Options{Excel: true}, "\uFEFF"+sampleHeader+"\r", `2026-03-01 10:00:00.000819,'=1+1,"a;b",' @x,-0.003,'-,ok`+"\r")
	s.expect(Options{Excel: true, DecimalComma: true, Zone: zone("Europe/Berlin")},
		"\uFEFFtime;station;device;channel;value;unit;status\r", `2026-03-01 11:00:00,000819;'=1+1;"a;b";' @x;-0,003;'-;ok`+"\r")
	s.expect(Options{DecimalComma: true, Wide: true}, `time;"a;b. @x [-]"`, "2026-03-01T10:00:00.000819Z;-0,003")

	s = newStore(t)
	s.poll(daq.Series{Station: "pier", Device: "+cmd", Channel: "c"}, ten, -1.5, daq.OK)
	s.expect(Options{Excel: true, Wide: true}, "\uFEFFtime,'+cmd.c\r", "2026-03-01 10:00:00.000000,-1.5\r")
}

func TestAnyNameSurvivesCSV(t *testing.T) {
	s := newStore(t)
	s.poll(daq.Series{Station: `say "hi"`, Device: "a,b", Channel: "two\nlines", Unit: "\xb5m"}, ten, 1, daq.OK)
	for _, o := range []Options{{}, {Every: time.Second}} {
		row := must(csv.NewReader(strings.NewReader(s.text(o))).ReadAll())[1]
		if !slices.Equal(row[1:4], []string{`say "hi"`, "a,b", "two\nlines"}) || !slices.Contains(row, "\uFFFDm") {
			t.Errorf("read back %q", row)
		}
	}
}

func TestWarnsOfMoreRowsThanASheetHolds(t *testing.T) {
	for rows, want := range map[int64]int{sheetRows - 1: 0, sheetRows: 1} {
		if got := (&plan{Options: Options{Excel: true}}).warnings(rows, 6); len(got) != want {
			t.Errorf("%d rows: warnings %q", rows, got)
		}
	}
}

func TestSelection(t *testing.T) {
	s := mixedStore(t)
	s.poll(daq.Series{Station: "pier", Device: "odd[", Channel: "a/b"}, ten, 1, daq.OK)
	for _, c := range []struct {
		options Options
		rows    int
	}{
		{Options{Devices: []string{"meteo"}}, 3},
		{Options{Devices: []string{"me*", "str?in"}, Channels: []string{"[bh]*"}}, 4},
		{Options{Devices: []string{"odd["}, Channels: []string{"*"}}, 1},
		{Options{From: ten.Add(819 * time.Microsecond), To: ten.Add(time.Second)}, 3},
		{Options{From: ten.Add(819*time.Microsecond + 1), To: ten.Add(time.Second + 1)}, 3},
		{Options{From: ten.AddDate(-2000, 0, 0), To: ten.AddDate(7000, 0, 0)}, 7},
		{Options{To: time.Unix(0, 0)}, 0},
		{Options{From: ten, To: ten}, 0},
		{Options{Devices: []string{"strain"}, From: ten.Add(time.Hour)}, 0},
	} {
		if got := rowsOf(s.text(c.options)); len(got) != c.rows {
			t.Errorf("%+v: got %q, want %d rows", c.options, got, c.rows)
		}
	}
}

func TestAnEmptyStoreGivesTheHeader(t *testing.T) {
	s := newStore(t)
	s.expect(Options{Devices: []string{"strain"}}, sampleHeader)
	s.expect(Options{Every: time.Second}, windowHeader)
	s.expect(Options{Wide: true}, "time")
}

func TestWrongCallsWriteNothing(t *testing.T) {
	r := mixedStore(t).view()
	for want, o := range map[string]Options{
		`no device matches "stain" (choose from: meteo, strain)`:           {Devices: []string{"meteo", "stain"}, From: ten.Add(time.Hour)},
		`no channel matches "bridge" (choose from: humidity, temperature)`: {Devices: []string{"meteo"}, Channels: []string{"bridge"}},

		"unknown format":     {Format: "xml"},
		"dialects of CSV":    {Format: Parquet, Excel: true},
		"neither --wide nor": {Format: LineProtocol, Every: time.Second},
		"--every -1s":        {Every: -time.Second},
		"--every 1.5µs":      {Every: 1500},
		"is after --to":      {From: ten.Add(1), To: ten},
	} {
		var out bytes.Buffer
		_, err := Write(t.Context(), &out, r, o)
		expectOptionError(t, err, want)
		if out.Len() > 0 {
			t.Errorf("%s: wrote %q", want, &out)
		}
	}
}

func expectOptionError(t *testing.T, err error, want string) {
	t.Helper()
	if _, ok := errors.AsType[OptionError](err); !ok || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an OptionError with %q", err, want)
	}
}

// modelSample is a sample with all that decides its place in an export.
type modelSample struct {
	daq.Sample
	device string
	epoch  uint32
}

// tangledStore has streams and polled values that overlap, tie, step back in
// time and span sealed and live segments. It returns them in the order of an export.
func tangledStore(t *testing.T, seed uint64) (*testStore, []modelSample) {
	s, random := newStore(t), rand.New(rand.NewPCG(seed, 0))
	var model []modelSample
	for round := range 4 {
		s.stepClock()
		for device := range 7 {
			next := ten.Add(time.Duration(random.IntN(300)) * time.Millisecond)
			for range random.IntN(4) {
				block := randomBlock(random, next, device%3 == 0)
				block.Series, block.Epoch = daq.Series{Station: "pier", Device: fmt.Sprint("d", device), Channel: "c"}, s.epoch
				s.Append(&block)
				for i := range block.Len() {
					model = append(model, modelSample{block.At(i), block.Device, s.epoch})
				}
				next = block.Time(block.Len() - 1).UTC().Add(time.Duration(1+random.IntN(50)) * time.Millisecond)
			}
		}
		if round == 1 {
			check(s.Seal())
		}
	}
	slices.SortFunc(model, func(a, b modelSample) int {
		return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.device, b.device), cmp.Compare(a.epoch, b.epoch))
	})
	return s, model
}

func randomBlock(random *rand.Rand, start time.Time, polled bool) daq.Block {
	period := time.Duration(1+random.IntN(4)) * time.Millisecond
	var block daq.Block
	if !polled {
		gain := []float64{0.0032, -0.0032, 0.7}[random.IntN(3)]
		block = daq.Block{StartNanos: start.UnixNano(), Period: period, Scale: daq.NewScale(50, gain, 0, 99), Doubtful: random.IntN(4) == 0}
	}
	for i := range 1 + random.IntN(60) {
		if polled {
			at := daq.TimeOf(start.Add(time.Duration(i) * period))
			block.Samples = append(block.Samples, daq.Sample{Time: at, Value: random.NormFloat64(), Status: daq.Status(random.IntN(6))})
		} else {
			block.Counts = append(block.Counts, random.Int32N(100))
		}
	}
	return block
}

func TestRowsComeInOrderAcrossSeriesSegmentsAndClockSteps(t *testing.T) {
	for seed := range uint64(6) {
		s, model := tangledStore(t, seed)
		want := []string{sampleHeader}
		for _, m := range model {
			value := ""
			if m.Status.HasValue() {
				value = strconv.FormatFloat(m.Value, 'f', -1, 64)
			}
			want = append(want, fmt.Sprintf("%v,pier,%s,c,%s,,%v", m.Time, m.device, value, m.Status))
		}
		s.expect(Options{}, want...)
	}
}

func TestProgressEndsAtTheTotal(t *testing.T) {
	var done, total int64
	result := must(Write(t.Context(), io.Discard, mixedStore(t).view(), Options{Progress: func(d, n int64) { done, total = d, n }}))
	if result.Rows != 6 || done != 6 || total != 6 {
		t.Errorf("%d rows, progress %d of %d", result.Rows, done, total)
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestAFailedWriteOrACancelEndsTheExport(t *testing.T) {
	s := newStore(t)
	s.stream(bridge, ten, time.Millisecond, ramp(30_000)...)
	r := s.view()
	for _, format := range []Format{CSV, Parquet, LineProtocol} {
		writes := 0
		_, err := Write(t.Context(), writerFunc(func([]byte) (int, error) {
			writes++
			return 0, io.ErrClosedPipe
		}), r, Options{Format: format})
		if !errors.Is(err, io.ErrClosedPipe) || writes != 1 {
			t.Errorf("%s: got %v after %d writes", format, err, writes)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := Write(ctx, writerFunc(func(p []byte) (int, error) {
		cancel()
		return len(p), nil
	}), r, Options{})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled, and got %v", err)
	}
}
