package export

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode/utf16"
)

// A MAT-file of level 5 is a header and then elements: each a type, a size, and data that is padded to 8 bytes.
// An array is an element that holds others: its class, its dimensions, its name and its contents.
const (
	miInt8, miInt32, miUint32, miDouble, miMatrix, miUTF16 = 1, 5, 6, 9, 14, 17
	mxStruct, mxChar, mxDouble                             = 2, 4, 6

	// matValues fit, with their times, into the 2 GiB that MATLAB reads as one variable.
	matValues = (1<<31 - 4096) / 16
	matName   = 63 // letters
)

var errChanged = errors.New("the store gave other samples at the second reading (try again)")

// writeMAT writes a struct with the columns time and value, and the text unit, for each signal.
func (p *plan) writeMAT(out *output, signals []signal, written func()) (values int64, _ error) {
	// On an even grid all channels have the same times, which are known without reading.
	onGrid := p.resampling != nil && len(p.Triggers) == 0
	counts := make([]int64, len(signals))
	for i, s := range signals {
		count := func(n int64) error {
			if counts[i] += n; counts[i] > matValues {
				return optionErrorf("%s has more than the %d values that a MAT-file holds of a channel (choose a shorter range, a lower rate with --resample, or Parquet)",
					s.name, matValues)
			}
			return nil
		}
		var err error
		if onGrid {
			err = count(p.resampling.end - p.resampling.first)
		} else {
			err = s.read(func(piece piece) error { return count(int64(len(piece.values))) })
		}
		if err != nil {
			return 0, err
		}
	}

	out.buffer = fmt.Appendf(out.buffer, "%-124s\x00\x01IM", "MATLAB 5.0 MAT-file, written by daq")
	taken := map[string]bool{}
	for i, s := range signals {
		times := func(column *matColumn) error { return s.read(column.addTimes) }
		numbers := func(column *matColumn) error {
			return s.read(func(piece piece) error { return column.add(piece.values...) })
		}
		if onGrid {
			times, numbers = p.resampling.matTimes, func(column *matColumn) error { return p.resampling.matValues(column, s) }
		}
		n, unit := uint32(counts[i]), matText(validText(s.Unit))
		// The length of the fields' names is a short element, with its size beside its type.
		head := appendMATTag(matArrayHead(mxStruct, 1, 1, matVariable(s.name, taken)), miInt32|4<<16, 8)
		head = appendMATElement(head, miInt8, []byte("time\x00\x00\x00\x00value\x00\x00\x00unit\x00\x00\x00\x00"))
		column := appendMATTag(matArrayHead(mxDouble, n, 1, ""), miDouble, 8*n)
		column = append(appendMATTag(nil, miMatrix, uint32(len(column))+8*n), column...)

		out.buffer = append(appendMATTag(out.buffer, miMatrix, uint32(len(head)+2*len(column)+len(unit))+16*n), head...)
		for _, fill := range []func(*matColumn) error{times, numbers} {
			out.buffer = append(out.buffer, column...)
			c := matColumn{out: out}
			if err := fill(&c); err != nil {
				return 0, err
			}
			if c.count != counts[i] {
				return 0, errChanged
			}
		}
		out.buffer, values = append(out.buffer, unit...), values+counts[i]
		written()
	}
	return values, nil
}

// matColumn writes the numbers of an array.
type matColumn struct {
	out   *output
	count int64
}

func (c *matColumn) add(values ...float64) error {
	c.count += int64(len(values))
	return c.out.doubles(values)
}

func (c *matColumn) addTimes(p piece) error {
	for i := range p.values { // which are not needed again
		p.values[i] = seconds(p.nanosAt(i))
	}
	return c.add(p.values...)
}

func seconds(nanos int64) float64 { return float64(nanos/1e9) + float64(nanos%1e9)/1e9 }

func (r *resampling) matTimes(column *matColumn) error {
	return column.fill(r.end-r.first, func(i int64) float64 { return seconds(r.Nanos(r.first + i)) })
}

// matValues has NaN for the rows without a value.
func (r *resampling) matValues(column *matColumn, s signal) error {
	empty := func(int64) float64 { return math.NaN() }
	err := s.read(func(p piece) error {
		if err := column.fill(p.row-r.first, empty); err != nil {
			return err
		}
		return column.add(p.values...)
	})
	if err != nil {
		return err
	}
	return column.fill(r.end-r.first, empty)
}

// fill adds numbers until the column has n.
func (c *matColumn) fill(n int64, number func(i int64) float64) (err error) {
	for c.count < n && err == nil {
		var numbers [256]float64
		batch := numbers[:min(n-c.count, int64(len(numbers)))]
		for i := range batch {
			batch[i] = number(c.count + int64(i))
		}
		err = c.add(batch...)
	}
	return err
}

func appendMATTag(dst []byte, kind, size uint32) []byte {
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(dst, kind), size)
}

func appendMATElement(dst []byte, kind uint32, data []byte) []byte {
	return append(append(appendMATTag(dst, kind, uint32(len(data))), data...), make([]byte, -len(data)&7)...)
}

// matArrayHead returns the elements with which every array begins. A struct's fields have no name.
func matArrayHead(class, rows, columns uint32, name string) []byte {
	head := appendMATElement(nil, miUint32, appendMATTag(nil, class, 0))
	head = appendMATElement(head, miInt32, appendMATTag(nil, rows, columns))
	return appendMATElement(head, miInt8, []byte(name))
}

func matText(text string) []byte {
	var data []byte
	for _, letter := range utf16.Encode([]rune(text)) {
		data = binary.LittleEndian.AppendUint16(data, letter)
	}
	length := uint32(len(data) / 2)
	return appendMATElement(nil, miMatrix, appendMATElement(matArrayHead(mxChar, min(length, 1), length, ""), miUTF16, data))
}

// matVariable returns a name that MATLAB takes, and that is not taken yet.
func matVariable(name string, taken map[string]bool) string {
	isLetter := func(r rune) bool { return 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' }
	name = strings.Map(func(r rune) rune {
		if isLetter(r) || '0' <= r && r <= '9' {
			return r
		}
		return '_'
	}, name)
	if !isLetter(rune(name[0])) {
		name = "x" + name
	}
	numbered := name[:min(len(name), matName)]
	for n := 2; taken[numbered]; n++ {
		suffix := fmt.Sprint("_", n)
		numbered = name[:min(len(name), matName-len(suffix))] + suffix
	}
	taken[numbered] = true
	return numbered
}
