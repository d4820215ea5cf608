package export

import (
	"github.com/parquet-go/parquet-go"

	"github.com/daq/daq"
)

// Making a parquet.Value for each time and each value would be nearly half the
// cost of a file. This is how both are spared.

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

// valueCache keeps the values of recent counts, which repeat.
type valueCache [1 << 13]struct {
	digits   int64
	decimals uint8
	filled   bool
	value    parquet.Value
}

func (c *valueCache) value(scale *daq.Scale, count int32) *parquet.Value {
	entry, digits := &c[uint32(count)%uint32(len(c))], scale.Digits(count)
	if entry.digits != digits || entry.decimals != scale.Decimals || !entry.filled {
		entry.digits, entry.decimals, entry.filled = digits, scale.Decimals, true
		entry.value = presentNumber(scale.Value(count))
	}
	return &entry.value
}

func presentNumber(number float64) parquet.Value { return parquet.DoubleValue(number).Level(0, 1, 0) }
