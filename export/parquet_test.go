package export

import (
	"encoding/json"
	"reflect"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/definition"
)

// The content of Parquet files is checked by an independent reader, in tests/readers.

func TestParquetNamesInstrumentsAndScaling(t *testing.T) {
	s := newStore(t)
	connect := func(after time.Duration, identity string) {
		s.Record(daq.Event{Time: daq.TimeOf(ten.Add(after)), Device: "strain", Kind: daq.KindConnected, Detail: identity})
	}
	connect(-48*time.Hour, "replaced long ago")
	connect(-24*time.Hour, "serial 1")
	connect(time.Minute, "serial 1")
	connect(2*time.Minute, "serial 2")
	connect(time.Hour, "after the last sample")
	s.stream(bridge, ten, time.Minute, ramp(5)...)

	data := s.text(Options{Format: Parquet, From: ten})
	text, _ := must(parquet.OpenFile(strings.NewReader(data), int64(len(data)))).Lookup(metadataKey)
	var got fileMetadata
	check(json.Unmarshal([]byte(text), &got))
	want := fileMetadata{Store: s.view().ID(), Series: []seriesMetadata{{
		Station: "pier", Device: "strain", Channel: "bridge", Unit: "kg",
		Instruments: []instrument{{"2026-02-28T10:00:00.000000Z", "serial 1"}, {"2026-03-01T10:02:00.000000Z", "serial 2"}},
		Scales:      []scaleMetadata{{Zero: 32768, Gain: 105.0 / 32768, Max: 65535, Decimals: 3}},
	}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestParquetKeepsApartTheSameCountsOfDifferentScales(t *testing.T) {
	s, want := newStore(t), []daq.Sample{}
	for i, gain := range []float64{0.002, 0.0002, 0.003, -0.002} {
		block := daq.Block{
			Series: bridge, StartNanos: ten.Add(time.Duration(i) * time.Minute).UnixNano(), Period: time.Second,
			Scale: daq.NewScale(0, gain, 0, 65535), Counts: []int32{5, 5 + 1<<13, 5, 0, 65535, 6}, Doubtful: i == 2,
		}
		s.Append(&block)
		for i := range block.Len() {
			want = append(want, block.At(i))
		}
	}
	data := s.text(Options{Format: Parquet})
	rows := must(parquet.Read[struct {
		Value  float64 `parquet:"value,optional"`
		Status string  `parquet:"status"`
	}](strings.NewReader(data), int64(len(data))))
	if len(rows) != len(want) {
		t.Fatalf("%d rows, want %d", len(rows), len(want))
	}
	for i, row := range rows {
		if row.Value != want[i].Value || row.Status != want[i].Status.String() {
			t.Errorf("row %d is %v, want %v", i, row, want[i])
		}
	}
}

// busyStore fills several batches. Its texts and statuses start to vary only after the first pages.
func busyStore(t *testing.T) *testStore {
	const rows = 6 * batchRows
	s, counts := newStore(t), ramp(rows)
	counts[rows-100] = 65535
	s.stream(bridge, ten, time.Millisecond, counts...)
	other := bridge
	other.Device = "strain2"
	s.stream(other, ten.Add((rows-20000)*time.Millisecond+time.Microsecond), time.Millisecond, ramp(batchRows)...)
	for i := range 3000 {
		status := []daq.Status{daq.OK, daq.Timeout, daq.Timeout, daq.TimeDoubtful, daq.InstrumentError(7)}[i%5]
		s.poll(temperature, ten.Add(time.Duration(rows-25000+10*i)*time.Millisecond), float64(i)/7, status)
	}
	return s
}

func TestParquetHoldsWhatCSVDoes(t *testing.T) {
	s := busyStore(t)
	data, want := s.text(Options{Format: Parquet}), rowsOf(s.text(Options{}))
	rows := must(parquet.Read[struct {
		Time    int64    `parquet:"time"`
		Station string   `parquet:"station"`
		Device  string   `parquet:"device"`
		Channel string   `parquet:"channel"`
		Value   *float64 `parquet:"value,optional"`
		Unit    string   `parquet:"unit"`
		Status  string   `parquet:"status"`
	}](strings.NewReader(data), int64(len(data))))
	if len(rows) != len(want) {
		t.Fatalf("%d rows, want %d", len(rows), len(want))
	}
	for i, row := range rows {
		fields := strings.Split(want[i], ",")
		if row.Value != nil && *row.Value != must(strconv.ParseFloat(fields[4], 64)) || (row.Value == nil) != (fields[4] == "") ||
			!slices.Equal(fields, []string{daq.Time(row.Time).String(), row.Station, row.Device, row.Channel, fields[4], row.Unit, row.Status}) {
			t.Fatalf("row %d is %+v, want %s", i, row, want[i])
		}
	}
}

func TestParquetIsTheSameOnAnyNumberOfCores(t *testing.T) {
	s := busyStore(t)
	want := s.text(Options{Format: Parquet})
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	if s.text(Options{Format: Parquet}) != want {
		t.Error("the files differ")
	}
}

func TestParquetNamesFormulas(t *testing.T) {
	s := newStore(t)
	s.stream(bridge, ten, time.Minute, ramp(5)...)
	s.SetNote(definition.Note("strain", "bridge"), "4*x")
	expect := func(want ...formula) {
		t.Helper()
		data := s.text(Options{Format: Parquet, From: ten, To: ten.Add(3 * time.Minute)})
		text, _ := must(parquet.OpenFile(strings.NewReader(data), int64(len(data)))).Lookup(metadataKey)
		var got fileMetadata
		check(json.Unmarshal([]byte(text), &got))
		if !reflect.DeepEqual(got.Series[0].Formulas, want) {
			t.Errorf("got %+v, want %+v", got.Series[0].Formulas, want)
		}
	}
	expect(formula{Formula: "4*x"}) // as after retention has taken the event

	define := func(after time.Duration, channel, text string) {
		s.Record(definition.Event(daq.TimeOf(ten.Add(after)), "strain", channel, text))
	}
	define(2*time.Minute, "bridge", "3*x")
	define(-time.Hour, "bridge", "2*x")
	define(-2*time.Hour, "bridge", "x")
	define(time.Minute, "bridge", "2*x")
	define(time.Minute, "other", "-x")
	define(3*time.Minute, "bridge", "4*x")
	expect(formula{"2026-03-01T09:00:00.000000Z", "2*x"}, formula{"2026-03-01T10:02:00.000000Z", "3*x"})
}

func TestARowGroupEndsBeforeItsDictionaryGrowsLarge(t *testing.T) {
	s, counts := newStore(t), make([]int32, 2*groupNumbers+1)
	for i := range counts {
		counts[i] = int32(i)
	}
	s.Append(&daq.Block{Series: bridge, StartNanos: ten.UnixNano(), Period: time.Millisecond, Scale: daq.NewScale(0, 1, -1, 1<<24), Counts: counts})
	data := s.text(Options{Format: Parquet})
	if file := must(parquet.OpenFile(strings.NewReader(data), int64(len(data)))); len(file.RowGroups()) != 3 || file.NumRows() != int64(len(counts)) {
		t.Errorf("%d rows in %d groups", file.NumRows(), len(file.RowGroups()))
	}
}
