package export

import (
	"reflect"

	"github.com/parquet-go/parquet-go"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
)

const (
	// A row group is held in memory, and is what readers can skip by its statistics.
	groupRows  = 1 << 20
	groupBytes = 16 << 20
	// bufferCells are gathered before they go to the library, a column at a time.
	bufferCells = 1 << 12
	// pageBytes is shared by the columns' open pages. Pages are large because the
	// writer remembers each one until the file ends.
	pageBytes = 4 << 20
)

// parquetTable writes Parquet.
type parquetTable struct {
	out     *output
	writer  *parquet.GenericWriter[any]
	names   []daq.Series
	labels  []parquetLabel  // by series, for the open row group
	columns []parquetColumn // the time first
	cache   valueCache

	bufferRows int
	buffered   int // rows gathered in columns
	grouped    int // rows in the open row group
	groupStart int64
}

// parquetLabel holds a series' names as indexes into their columns' dictionaries.
type parquetLabel struct {
	known                          bool
	station, device, channel, unit int32
}

// parquetColumn gathers a column's text, times or values.
type parquetColumn struct {
	kind   columnKind
	text   textBuffer
	values []parquet.Value

	times      []int64
	timeBuffer parquet.Int64Writer
}

func newParquetTable(out *output, columns []column, p *plan) *parquetTable {
	columns = append([]column{{"time", timeColumn}}, columns...)
	t := &parquetTable{
		out: out, names: validNames(p.series), labels: make([]parquetLabel, len(p.series)),
		columns: make([]parquetColumn, len(columns)), bufferRows: max(16, bufferCells/len(columns)),
	}
	var group orderedGroup
	for i, c := range columns {
		// The library adds an offset to the address of values, which makes a bad pointer of nil.
		t.columns[i].kind, t.columns[i].values = c.kind, make([]parquet.Value, 0, 1)
		group.fields = append(group.fields, parquetField{t.columns[i].node(), c.name})
	}
	metadata, err := p.metadata()
	out.fail(err)
	t.writer = parquet.NewGenericWriter[any](out, parquet.NewSchema("daq", group),
		parquet.Compression(&parquet.Zstd),
		parquet.PageBufferSize(max(4<<10, pageBytes/len(columns))),
		parquet.WriteBufferSize(0),
		parquet.SortingWriterConfig(parquet.SortingColumns(parquet.Ascending("time"))),
		parquet.KeyValueMetadata(metadataKey, metadata))
	t.writeBuffer() // makes the library create its buffers
	return t
}

func (c *parquetColumn) node() parquet.Node {
	switch c.kind {
	case timeColumn: // Spark refuses nanoseconds
		return parquet.Encoded(parquet.Leaf(timeType{parquet.Timestamp(parquet.Microsecond).Type(), &c.timeBuffer}), &parquet.DeltaBinaryPacked)
	case textColumn:
		return c.text.node()
	case valueColumn:
		return parquet.Optional(parquet.Encoded(parquet.Leaf(parquet.DoubleType), &parquet.RLEDictionary))
	case statisticColumn:
		return parquet.Optional(parquet.Leaf(parquet.DoubleType))
	}
	return parquet.Int(64)
}

// addNumber adds to a column that may be empty.
func (c *parquetColumn) addNumber(number float64, present bool) {
	if present {
		c.values = append(c.values, presentNumber(number))
	} else {
		c.values = append(c.values, parquet.NullValue())
	}
}

func (t *parquetTable) samples(p history.Part) {
	name, label, c := &t.names[p.Series], &t.labels[p.Series], t.columns
	station, device, channel, unit := &c[1], &c[2], &c[3], &c[5]
	for p.From < p.To {
		if !label.known {
			*label = parquetLabel{true, station.text.index(name.Station), device.text.index(name.Device), channel.text.index(name.Channel), unit.text.index(name.Unit)}
		}
		rows := min(p.To-p.From, t.bufferRows-t.buffered)
		station.text.add(label.station, rows)
		device.text.add(label.device, rows)
		channel.text.add(label.channel, rows)
		unit.text.add(label.unit, rows)
		for end := p.From + rows; p.From < end; {
			p.From = t.addAlike(p.Block, p.From, end)
		}
		t.added(rows)
	}
}

// addAlike adds the time, value and status of sample from and of the counts
// after it that have the same status, up to end. It returns where it stopped.
func (t *parquetTable) addAlike(block *daq.Block, from, end int) int {
	at, value, status := &t.columns[0], &t.columns[4], &t.columns[6]
	if len(block.Counts) == 0 {
		sample := &block.Samples[from]
		at.times = append(at.times, int64(sample.Time))
		value.addNumber(sample.Value, sample.Status.HasValue())
		status.text.add(status.text.index(sample.Status.String()), 1)
		return from + 1
	}
	times, values, shared, i := at.times, value.values, block.Status(from), from
	for ; i < end && block.Status(i) == shared; i++ {
		times, values = append(times, int64(block.Time(i))), append(values, *t.cache.value(&block.Scale, block.Counts[i]))
	}
	at.times, value.values = times, values
	status.text.add(status.text.index(shared.String()), i-from)
	return i
}

func (t *parquetTable) row(at daq.Time, cells []cell) {
	t.columns[0].times = append(t.columns[0].times, int64(at))
	for i, cell := range cells {
		switch c := &t.columns[1+i]; c.kind {
		case textColumn:
			c.text.add(c.text.index(cell.text), 1)
		case countColumn:
			c.values = append(c.values, parquet.Int64Value(int64(cell.number)))
		default:
			c.addNumber(cell.number, cell.hasNumber)
		}
	}
	t.added(1)
}

func (t *parquetTable) added(rows int) {
	if t.buffered += rows; t.buffered == t.bufferRows {
		t.writeBuffer()
	}
}

func (t *parquetTable) writeBuffer() {
	for i, writer := range t.writer.ColumnWriters() {
		c := &t.columns[i]
		if len(c.times) > 0 {
			_, err := c.timeBuffer.WriteInt64s(c.times)
			t.out.fail(err)
		}
		// Text and times are in the writer's buffer already: for them, this only ends a full page.
		_, err := writer.WriteRowValues(c.values)
		t.out.fail(err)
		c.times, c.values = c.times[:0], c.values[:0]
	}
	t.grouped, t.buffered = t.grouped+t.buffered, 0
	if t.grouped >= groupRows || t.writer.Size()-t.groupStart >= groupBytes {
		t.out.fail(t.writer.Flush())
		t.grouped, t.groupStart = 0, t.writer.Size()
		clear(t.labels)
	}
}

func (t *parquetTable) finish() {
	t.writeBuffer()
	t.out.fail(t.writer.Close())
}

// orderedGroup keeps its columns in order, where a parquet.Group sorts them by name.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func (g orderedGroup) Fields() []parquet.Field { return g.fields }

type parquetField struct {
	parquet.Node
	name string
}

func (f parquetField) Name() string { return f.name }

// Value finds the field in a row held as a map, as parquet.Group does.
func (f parquetField) Value(row reflect.Value) reflect.Value {
	return row.MapIndex(reflect.ValueOf(f.name))
}
