package export

import (
	"encoding/binary"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding"
	"github.com/parquet-go/parquet-go/hashprobe"
)

// The library takes a parquet.Value for each cell, and looks each text up in its
// dictionary. That would be most of the cost of a file, so the types here let a
// table fill the library's open pages from plain slices.

// timeType lets a table reach the buffer of its time column, which takes plain integers.
type timeType struct {
	parquet.Type
	buffer *parquet.Int64Writer
}

func (t timeType) NewColumnBuffer(column, values int) parquet.ColumnBuffer {
	buffer := t.Type.NewColumnBuffer(column, values)
	*t.buffer = buffer.(parquet.Int64Writer)
	return buffer
}

// dictionary holds the distinct texts or numbers of a column in the open row group.
type dictionary struct {
	parquet.Dictionary
	page indexBuffer

	// The last text that was looked up.
	text  []byte
	value [1]parquet.Value
	found [1]int32

	// Numbers are kept here, and the library's dictionary is only a view of them.
	numbers []float64
	table   *hashprobe.Float64Table
}

// node returns a column whose writer uses d. A writer gets its buffer from the
// type of the dictionary of the column's type, so all three are wrapped.
func (d *dictionary) node(of parquet.Type) parquet.Node {
	return parquet.Encoded(parquet.Leaf(dictionaryType{of, d}), &parquet.RLEDictionary)
}

func (d *dictionary) Type() parquet.Type { return dictionaryType{d.Dictionary.Type(), d} }

func (d *dictionary) Reset() {
	if d.table != nil {
		d.table.Reset()
	}
	d.numbers = d.numbers[:0]
	d.Dictionary.Reset()
}

// index returns the index of text, which holds until the row group ends.
func (d *dictionary) index(text string) int32 {
	if d.Len() == 0 || text != string(d.text) {
		d.text = append(d.text[:0], text...)
		d.value[0] = parquet.ByteArrayValue(d.text)
		d.Insert(d.found[:], d.value[:])
	}
	return d.found[0]
}

func (d *dictionary) addText(text string) { d.page.indexes = append(d.page.indexes, d.index(text)) }

func (d *dictionary) addNumbers(numbers []float64) {
	if d.table == nil {
		d.table = hashprobe.NewFloat64Table(0, 0.85)
	}
	// The table makes room as if all that it is given were new, so it gets few at a time.
	for few := range slices.Chunk(numbers, 1024) {
		indexes := d.page.extend(len(few))
		if d.table.Probe(few, indexes) == 0 {
			continue
		}
		for i, index := range indexes {
			if int(index) == len(d.numbers) {
				d.numbers = append(d.numbers, few[i])
			}
		}
	}
	if len(d.numbers) > d.Len() {
		d.Dictionary = parquet.DoubleType.NewDictionary(d.page.Column(), len(d.numbers), encoding.DoubleValues(d.numbers))
	}
}

type dictionaryType struct {
	parquet.Type
	dictionary *dictionary
}

func (t dictionaryType) NewDictionary(column, values int, data encoding.Values) parquet.Dictionary {
	t.dictionary.Dictionary = t.Type.NewDictionary(column, values, data)
	return t.dictionary
}

func (t dictionaryType) NewColumnBuffer(column, _ int) parquet.ColumnBuffer {
	t.dictionary.page = indexBuffer{ColumnBuffer: t.Type.NewColumnBuffer(column, 0), dictionary: t.dictionary}
	return &t.dictionary.page
}

// indexBuffer holds the open page of a column, as indexes into its dictionary.
type indexBuffer struct {
	parquet.ColumnBuffer
	dictionary *dictionary
	indexes    []int32
}

// extend adds rows and returns their indexes, which are 0 until the caller sets them.
func (b *indexBuffer) extend(rows int) []int32 {
	b.indexes = append(b.indexes, make([]int32, rows)...)
	return b.indexes[len(b.indexes)-rows:]
}

// WriteValues is given only placeholders, for rows that have their indexes already.
func (*indexBuffer) WriteValues(values []parquet.Value) (int, error) { return len(values), nil }

func (b *indexBuffer) Len() int    { return len(b.indexes) }
func (b *indexBuffer) Size() int64 { return 4 * int64(len(b.indexes)) }
func (b *indexBuffer) Reset()      { b.indexes = b.indexes[:0] }

func (b *indexBuffer) Page() parquet.Page {
	page := b.dictionary.Type().NewPage(b.Column(), len(b.indexes), encoding.Int32Values(b.indexes))
	if page.Type().Kind() == parquet.ByteArray {
		return textPage{page}
	}
	return page
}

// textPage spares the library its passes over rows whose texts hardly ever change.
type textPage struct{ parquet.Page }

// Bounds are those of the row group's dictionary.
func (p textPage) Bounds() (lowest, highest parquet.Value, ok bool) {
	return p.Dictionary().Page().Bounds()
}

func (p textPage) Type() parquet.Type {
	if p.Dictionary().Len() == 1 {
		return constantType{p.Page.Type()}
	}
	return p.Page.Type()
}

// constantType encodes indexes that are all 0: a width of no bits, and the length of one run.
type constantType struct{ parquet.Type }

func (constantType) Encode(dst []byte, indexes encoding.Values, _ encoding.Encoding) ([]byte, error) {
	return binary.AppendUvarint(append(dst[:0], 0), uint64(len(indexes.Int32()))<<1), nil
}
