package wire

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/ranges"
)

// ErrMalformed is returned for a body that does not follow the format.
var ErrMalformed = errors.New("malformed frame")

// Encoder appends fields to a frame.
type Encoder []byte

// Uint appends a varint.
func (e *Encoder) Uint(v uint64) { *e = binary.AppendUvarint(*e, v) }

// Int appends a zigzag varint.
func (e *Encoder) Int(v int64) { *e = binary.AppendVarint(*e, v) }

// Len appends the length of a list.
func (e *Encoder) Len(n int) { e.Uint(uint64(n)) }

// Float appends eight bytes.
func (e *Encoder) Float(v float64) { *e = binary.LittleEndian.AppendUint64(*e, math.Float64bits(v)) }

// Text appends a length and the string.
func (e *Encoder) Text(s string) {
	e.Len(len(s))
	*e = append(*e, s...)
}

// Bytes appends a length and the bytes.
func (e *Encoder) Bytes(b []byte) {
	e.Len(len(b))
	*e = append(*e, b...)
}

// Times appends a first and a last time.
func (e *Encoder) Times(first, last daq.Time) {
	e.Int(int64(first))
	e.Int(int64(last - first))
}

// Ranges appends tidy ranges of positions.
func (e *Encoder) Ranges(list []ranges.Range) {
	e.Len(len(list))
	var end uint64
	for _, r := range list {
		e.Uint(r.From - end)
		e.Uint(r.To - r.From)
		end = r.To
	}
}

// powersOfTen has one for each number of places that Decimal knows. The next number means a Float.
var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6}

// Decimal appends a finite number exactly, in few bytes if it has few digits.
func (e *Encoder) Decimal(v float64) {
	for places := 0; places < len(powersOfTen) && math.Abs(v) < 1e9; places++ {
		digits := int64(math.RoundToEven(v * powersOfTen[places]))
		if math.Float64bits(float64(digits)/powersOfTen[places]) == math.Float64bits(v) {
			e.Int(digits<<3 | int64(places))
			return
		}
	}
	e.Int(int64(len(powersOfTen)))
	e.Float(v)
}

// Decoder reads what an Encoder wrote. After a failure it returns zeros, so
// callers check once, with End.
type Decoder struct {
	data   []byte
	at     int
	failed bool
}

// NewDecoder reads fields that were nested in others.
func NewDecoder(data []byte) Decoder { return Decoder{data: data} }

func (d *Decoder) left() int { return len(d.data) - d.at }

// More reports whether anything is left to read.
func (d *Decoder) More() bool { return d.left() > 0 }

// Err reports whether all that was read so far was well-formed.
func (d *Decoder) Err() error {
	if d.failed {
		return ErrMalformed
	}
	return nil
}

// Require fails the decoder unless ok.
func (d *Decoder) Require(ok bool) {
	if !ok {
		d.at, d.failed = len(d.data), true
	}
}

// End reports whether the body was well-formed and read to its end.
func (d *Decoder) End() error {
	d.Require(!d.More())
	return d.Err()
}

// Uint reads a varint.
func (d *Decoder) Uint() uint64 {
	v, n := binary.Uvarint(d.data[d.at:])
	if n <= 0 {
		d.Require(false)
		return 0
	}
	d.at += n
	return v
}

// Int reads a zigzag varint.
func (d *Decoder) Int() int64 {
	v := d.Uint()
	return int64(v>>1) ^ -int64(v&1)
}

// Below reads a varint that must be less than limit.
func (d *Decoder) Below(limit int) int {
	v := d.Uint()
	if v >= uint64(limit) {
		d.Require(false)
		return 0
	}
	return int(v)
}

// Len reads the length of a list, which cannot have more items than bytes remain.
func (d *Decoder) Len() int { return d.Below(d.left()) }

// Float reads eight bytes, which must be a finite number.
func (d *Decoder) Float() float64 {
	if d.Require(d.left() >= 8); d.failed {
		return 0
	}
	v := math.Float64frombits(binary.LittleEndian.Uint64(d.data[d.at:]))
	d.at += 8
	d.Require(Finite(v))
	return v
}

// Bytes reads a length and that many bytes, without copying them.
func (d *Decoder) Bytes() []byte {
	n := d.Len()
	if d.Require(n <= d.left()); d.failed {
		return nil
	}
	d.at += n
	return d.data[d.at-n : d.at]
}

// Text reads a string.
func (d *Decoder) Text() string { return string(d.Bytes()) }

// Times reads a first and a last time.
func (d *Decoder) Times() (first, last daq.Time) {
	first = daq.Time(d.Int())
	return first, first + daq.Time(d.Int())
}

// Ranges reads ranges of positions.
func (d *Decoder) Ranges() []ranges.Range {
	list := make([]ranges.Range, d.Len())
	var end uint64
	for i := range list {
		from := end + d.Uint()
		end = from + d.Uint()
		list[i] = ranges.Range{From: from, To: end}
	}
	return list
}

// Decimal reads a number. One division of exact numbers is the same on every processor.
func (d *Decoder) Decimal() float64 {
	v := d.Int()
	if places := int(v & 7); places < len(powersOfTen) {
		return float64(v>>3) / powersOfTen[places]
	}
	return d.Float()
}

// Finite reports whether v is neither NaN nor infinite.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
