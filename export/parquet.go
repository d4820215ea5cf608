package export

import (
	"cmp"
	"reflect"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"

	"github.com/daq/daq"
)

const (
	// A row group is held in memory, and is what readers can skip by its statistics.
	groupRows  = 1 << 20
	groupBytes = 16 << 20
	// groupNumbers bounds a column's dictionary, where values hardly ever repeat.
	groupNumbers = 1 << 17
	// bufferCells are gathered before they go to the library, a column at a time.
	bufferCells = 1 << 12
	// pageBytes is shared by the columns' open pages. Pages are large because the
	// writer remembers each one until the file ends.
	pageBytes = 4 << 20
)

// parquetTable writes Parquet.
type parquetTable struct {
	out        *output
	writer     *parquet.GenericWriter[any]
	columns    []parquetColumn // the time first
	grouped    int             // rows in the open row group
	groupStart int64

	// For rows of cells.
	bufferRows, buffered int

	// For samples.
	names          []daq.Series
	labels         []parquetLabel // by series, for the open row group
	gathered, sent sampleBatch
	encoding       sync.WaitGroup  // of sent
	placeholders   []parquet.Value // a batch's worth
}

// parquetColumn feeds one of the library's column writers.
type parquetColumn struct {
	kind       columnKind
	writer     *parquet.ColumnWriter
	timeBuffer parquet.Int64Writer // of a timeColumn
	dictionary dictionary          // of a textColumn or valueColumn
	err        error

	// The cells that have been gathered.
	times   []int64
	numbers []float64
	values  []parquet.Value
}

// placeholder tells the library that a row of a valueColumn is not empty.
var placeholder = presentNumber(0)

func presentNumber(number float64) parquet.Value { return parquet.DoubleValue(number).Level(0, 1, 0) }

func newParquetTable(out *output, columns []column, p *plan) *parquetTable {
	columns = append([]column{{"time", timeColumn}}, columns...)
	t := &parquetTable{
		out: out, names: validNames(p.series), labels: make([]parquetLabel, len(p.series)),
		columns: make([]parquetColumn, len(columns)), bufferRows: max(16, bufferCells/len(columns)),
	}
	var group orderedGroup
	for i, c := range columns {
		t.columns[i].kind = c.kind
		group.fields = append(group.fields, parquetField{t.columns[i].node(), c.name})
	}
	metadata, err := p.metadata()
	out.fail(err)
	encoder, err := zstd.NewWriter(nil, zstd.WithWindowSize(1<<20), zstd.WithEncoderConcurrency(2), zstd.WithEncoderCRC(false), zstd.WithZeroFrames(true))
	out.fail(err)
	t.writer = parquet.NewGenericWriter[any](out, parquet.NewSchema("daq", group),
		parquet.Compression(pageCodec{&parquet.Zstd, encoder}),
		parquet.PageBufferSize(max(4<<10, pageBytes/len(columns))),
		parquet.WriteBufferSize(0),
		parquet.SortingWriterConfig(parquet.SortingColumns(parquet.Ascending("time"))),
		parquet.KeyValueMetadata(metadataKey, metadata))
	for i, writer := range t.writer.ColumnWriters() {
		t.columns[i].writer = writer
	}
	t.writeBuffer() // makes the library create its buffers
	return t
}

func (c *parquetColumn) node() parquet.Node {
	switch c.kind {
	case timeColumn: // Spark refuses nanoseconds
		return parquet.Encoded(parquet.Leaf(timeType{parquet.Timestamp(parquet.Microsecond).Type(), &c.timeBuffer}), &parquet.DeltaBinaryPacked)
	case textColumn:
		return c.dictionary.node(parquet.String().Type())
	case valueColumn:
		return parquet.Optional(c.dictionary.node(parquet.DoubleType))
	case statisticColumn:
		return parquet.Optional(parquet.Leaf(parquet.DoubleType))
	}
	return parquet.Int(64)
}

// write adds cells to the open page, and encodes the page if it is full. Texts are in it already.
func (c *parquetColumn) write(times []int64, numbers []float64, values []parquet.Value) {
	if len(times) > 0 {
		_, err := c.timeBuffer.WriteInt64s(times)
		c.err = cmp.Or(c.err, err)
	}
	if len(numbers) > 0 {
		c.dictionary.addNumbers(numbers)
	}
	if values == nil {
		values = noValues
	}
	_, err := c.writer.WriteRowValues(values)
	c.err = cmp.Or(c.err, err)
}

// noValues is not nil, since the library adds an offset to its address.
var noValues = make([]parquet.Value, 0, 1)

func (t *parquetTable) row(at daq.Time, cells []cell) {
	t.columns[0].times = append(t.columns[0].times, int64(at))
	for i, cell := range cells {
		switch c := &t.columns[1+i]; {
		case c.kind == textColumn:
			c.dictionary.addText(cell.text)
		case c.kind == countColumn:
			c.values = append(c.values, parquet.Int64Value(int64(cell.number)))
		case !cell.hasNumber:
			c.values = append(c.values, parquet.NullValue())
		case c.kind == valueColumn:
			c.numbers, c.values = append(c.numbers, cell.number), append(c.values, placeholder)
		default:
			c.values = append(c.values, presentNumber(cell.number))
		}
	}
	if t.buffered++; t.buffered == t.bufferRows {
		t.writeBuffer()
	}
}

func (t *parquetTable) writeBuffer() {
	for i := range t.columns {
		c := &t.columns[i]
		c.write(c.times, c.numbers, c.values)
		c.times, c.numbers, c.values = c.times[:0], c.numbers[:0], c.values[:0]
	}
	t.wrote(t.buffered)
	t.buffered = 0
}

// wrote follows the writing of rows to every column, and ends a full row group.
func (t *parquetTable) wrote(rows int) {
	numbers := 0
	for i := range t.columns {
		t.out.fail(t.columns[i].err)
		numbers = max(numbers, len(t.columns[i].dictionary.numbers))
	}
	if t.grouped += rows; t.grouped >= groupRows || numbers >= groupNumbers || t.writer.Size()-t.groupStart >= groupBytes {
		t.out.fail(t.writer.Flush())
		t.grouped, t.groupStart = 0, t.writer.Size()
		clear(t.labels)
	}
}

func (t *parquetTable) finish() {
	if len(t.gathered.times) > 0 {
		t.sendBatch()
	}
	t.awaitBatch()
	t.writeBuffer()
	t.out.fail(t.writer.Close())
}

// pageCodec is zstd with a window that fits a page. The library's takes 16 MiB for each goroutine.
type pageCodec struct {
	compress.Codec
	encoder *zstd.Encoder
}

func (c pageCodec) Encode(dst, src []byte) ([]byte, error) {
	return c.encoder.EncodeAll(src, dst[:0]), nil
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
