package export

import (
	"reflect"

	"github.com/parquet-go/parquet-go"

	"github.com/daq/daq"
)

const (
	// A row group is held in memory, and is what readers can skip by its statistics.
	groupRows  = 1 << 20
	groupBytes = 16 << 20
	// batchCells are gathered before they go to the library, a column at a time.
	batchCells = 1 << 12
	// pageBytes is shared by the columns' open pages. Pages are large because the
	// writer remembers each one until the file ends.
	pageBytes = 4 << 20
)

// parquetTable writes Parquet.
type parquetTable struct {
	out     *spool
	writer  *parquet.Writer
	columns []column
	labels  []parquetLabel // by series

	batch      [][]parquet.Value // by column, the time first
	batched    int               // rows in batch
	grouped    int               // rows in the open row group
	groupStart int64
}

type parquetLabel struct{ station, device, channel, unit parquet.Value }

func newParquetTable(out *spool, columns []column, p *plan) *parquetTable {
	t := &parquetTable{out: out, columns: columns, batch: make([][]parquet.Value, 1+len(columns))}
	for i := range t.batch {
		t.batch[i] = make([]parquet.Value, max(16, batchCells/len(t.batch)))
	}
	for _, s := range p.series {
		t.labels = append(t.labels, parquetLabel{
			textValue(validText(s.Station)), textValue(validText(s.Device)),
			textValue(validText(s.Channel)), textValue(validText(s.Unit)),
		})
	}
	metadata, err := p.metadata()
	out.fail(err)
	t.writer = parquet.NewWriter(out, parquetSchema(columns),
		parquet.Compression(&parquet.Zstd),
		parquet.PageBufferSize(max(4<<10, pageBytes/len(t.batch))),
		parquet.WriteBufferSize(0),
		parquet.SortingWriterConfig(parquet.SortingColumns(parquet.Ascending("time"))),
		parquet.KeyValueMetadata(metadataKey, metadata))
	return t
}

func textValue(text string) parquet.Value { return parquet.ValueOf(text) }

// numberValue is a value of a column that may be empty. The zero Value is null.
func numberValue(number float64) parquet.Value { return parquet.DoubleValue(number).Level(0, 1, 0) }

var okValue = textValue(daq.OK.String())

func (t *parquetTable) samples(r run) {
	label, batch := &t.labels[r.series], t.batch
	for i := r.from; i < r.to; i++ {
		sample := r.block.At(i)
		value, status := numberValue(sample.Value), okValue
		if sample.Status != daq.OK {
			status = textValue(sample.Status.String())
		}
		if !sample.Status.HasValue() {
			value = parquet.Value{}
		}
		n := t.batched
		batch[0][n] = parquet.Int64Value(int64(sample.Time))
		batch[1][n], batch[2][n], batch[3][n] = label.station, label.device, label.channel
		batch[4][n], batch[5][n], batch[6][n] = value, label.unit, status
		t.endRow()
	}
}

func (t *parquetTable) row(at daq.Time, cells []cell) {
	t.batch[0][t.batched] = parquet.Int64Value(int64(at))
	for i, c := range cells {
		var value parquet.Value
		switch kind := t.columns[i].kind; {
		case kind == textColumn:
			value = textValue(c.text)
		case kind == countColumn:
			value = parquet.Int64Value(int64(c.number))
		case c.hasNumber:
			value = numberValue(c.number)
		}
		t.batch[1+i][t.batched] = value
	}
	t.endRow()
}

func (t *parquetTable) endRow() {
	if t.batched++; t.batched == len(t.batch[0]) {
		t.writeBatch()
	}
}

func (t *parquetTable) writeBatch() {
	rows := t.batched
	t.batched = 0
	if t.out.err != nil {
		return
	}
	for i, column := range t.writer.ColumnWriters() {
		_, err := column.WriteRowValues(t.batch[i][:rows])
		t.out.fail(err)
	}
	if t.grouped += rows; t.grouped >= groupRows || t.writer.Size()-t.groupStart >= groupBytes {
		t.out.fail(t.writer.Flush())
		t.grouped, t.groupStart = 0, t.writer.Size()
	}
}

func (t *parquetTable) finish() {
	t.writeBatch()
	t.out.fail(t.writer.Close())
}

func parquetSchema(columns []column) *parquet.Schema {
	// Spark refuses nanoseconds.
	fields := []parquet.Field{parquetField{parquet.Encoded(parquet.Timestamp(parquet.Microsecond), &parquet.DeltaBinaryPacked), "time"}}
	for _, c := range columns {
		fields = append(fields, parquetField{parquetNode(c.kind), c.name})
	}
	return parquet.NewSchema("daq", orderedGroup{fields: fields})
}

func parquetNode(kind columnKind) parquet.Node {
	switch kind {
	case textColumn:
		return parquet.Encoded(parquet.String(), &parquet.RLEDictionary)
	case valueColumn:
		return parquet.Optional(parquet.Encoded(parquet.Leaf(parquet.DoubleType), &parquet.RLEDictionary))
	case statisticColumn:
		return parquet.Optional(parquet.Leaf(parquet.DoubleType))
	}
	return parquet.Int(64)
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
