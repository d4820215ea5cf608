package export

import (
	"math"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// Samples pass through three stages, so that any shape goes with any format:
//
//	history -> rowMaker (samples, windows, wide) -> table (CSV, Parquet, line protocol)

// shape is a way to arrange samples in rows.
type shape interface {
	// columns lists the columns after the first, which is always the time.
	columns() []column
	into(table) rowMaker
}

// rowMaker turns samples into the rows of a table.
type rowMaker interface {
	history.Receiver
	// finish writes what is still held, and returns the number of rows.
	finish() int64
}

// inTimeOrder is embedded by row makers that need every sample in order.
type inTimeOrder struct{}

func (inTimeOrder) Reach(t daq.Time) daq.Time { return t }

// table encodes rows in a format. Its errors are kept by the output it writes to.
type table interface {
	// samples writes a row per sample, in the columns of sampleShape. It is the fast path.
	samples(history.Part)
	// row writes one row of any other shape.
	row(daq.Time, []cell)
	finish()
}

type column struct {
	name string
	kind columnKind
}

type columnKind int

const (
	timeColumn columnKind = iota
	textColumn
	valueColumn     // measured values, which repeat; may be empty
	statisticColumn // computed values, which do not; may be empty
	countColumn
)

// cell is the content of a column in one row. The zero value is empty.
type cell struct {
	text      string
	number    float64
	hasNumber bool
}

// numberCell is empty for NaN.
func numberCell(number float64) cell { return cell{number: number, hasNumber: !math.IsNaN(number)} }

// validText makes a name UTF-8, without which readers reject a whole file.
func validText(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

func validNames(series []store.Summary) []daq.Series {
	names := make([]daq.Series, len(series))
	for i, s := range series {
		names[i] = daq.Series{Station: validText(s.Station), Device: validText(s.Device), Channel: validText(s.Channel), Unit: validText(s.Unit)}
	}
	return names
}

// sampleShape has a row per sample.
type sampleShape struct{}

func (sampleShape) columns() []column {
	return []column{
		{"station", textColumn}, {"device", textColumn}, {"channel", textColumn},
		{"value", valueColumn}, {"unit", textColumn}, {"status", textColumn},
	}
}

func (sampleShape) into(t table) rowMaker { return &sampleRows{table: t} }

type sampleRows struct {
	inTimeOrder
	table table
	rows  int64
}

func (s *sampleRows) Add(p history.Part) {
	s.table.samples(p)
	s.rows += int64(p.To - p.From)
}

func (s *sampleRows) finish() int64 { return s.rows }

// lineTable writes line protocol, the very lines that the sync sends.
type lineTable struct {
	out     *output
	encoder lineproto.Encoder
}

func (t *lineTable) samples(p history.Part) {
	block := p.Block.Slice(p.From, p.To)
	t.out.buffer = t.encoder.AppendBlock(t.out.buffer, &block)
	t.out.spill()
}

func (*lineTable) row(daq.Time, []cell) { panic("export: line protocol has no other shape") }

func (*lineTable) finish() {}
