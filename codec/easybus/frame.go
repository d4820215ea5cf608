// Package easybus encodes and decodes EASYBus, the protocol of Greisinger's
// GMH3xxx hand-held meters. It does no I/O and does not allocate.
//
// A frame is one to four 16-bit words. Each travels as three bytes: the high
// byte inverted, the low byte, and a check byte over the two as sent. The
// first word is the header:
//
//	bits 15-8  address
//	bits  7-4  function
//	bit     3  priority
//	bits  2-1  words that follow; 3 means that the function decides
//	bit     0  set in a reply
package easybus

import "errors"

// Query is what a frame asks for or answers: a function up to 15, or the code
// of an extended function.
type Query uint8

// The queries that this package can interpret.
const (
	Value       Query = 0
	Status      Query = 3
	Unsupported Query = 5 // the reply to a query that the meter does not know
	Minimum     Query = 6
	Maximum     Query = 7
	Serial      Query = 12
	RangeLow    Query = 176
	RangeHigh   Query = 177
	Unit        Query = 202

	extended Query = 15
)

// The errors of [Parse].
var (
	ErrIncomplete = errors.New("the frame is cut short")
	ErrChecksum   = errors.New("a check byte is wrong")
)

const (
	wordSize       = 3
	variableLength = 3
)

// Frame is a request or a reply.
type Frame struct {
	Address uint8
	Query   Query
	Reply   bool
	// Priority is no error flag: the meter has something in its status word.
	Priority bool
	// Data joins the words after the header and the extended code, and Words
	// counts them. For Status, Serial and Unit it is the answer as it stands.
	Data  uint32
	Words int
}

// AppendWord appends the three bytes that carry word.
func AppendWord(dst []byte, word uint16) []byte {
	high, low := ^byte(word>>8), byte(word)
	return append(dst, high, low, checkByte(high, low))
}

// AppendRequest appends the request for query to the meter at address.
func AppendRequest(dst []byte, address uint8, query Query) []byte {
	header := uint16(address) << 8
	if query <= extended {
		return AppendWord(dst, header|uint16(query)<<4)
	}
	dst = AppendWord(dst, header|uint16(extended)<<4|1<<1)
	return AppendWord(dst, uint16(query)<<8)
}

// Parse returns the frame that data starts with, and its size in bytes.
func Parse(data []byte) (Frame, int, error) {
	header, err := wordAt(data, 0)
	if err != nil {
		return Frame{}, 0, err
	}
	frame := Frame{
		Address: uint8(header >> 8), Query: Query(header >> 4 & 15),
		Priority: header&8 != 0, Reply: header&1 != 0,
	}
	length, size := int(header>>1&3), wordSize
	frame.Words = length
	if frame.Query == extended && length > 0 {
		code, err := wordAt(data, size)
		if err != nil {
			return Frame{}, 0, err
		}
		frame.Query = max(Query(code>>8), extended)
		frame.Words--
		size += wordSize
	}
	if length == variableLength {
		frame.Words = frame.Query.mostWords()
	}
	for range frame.Words {
		word, err := wordAt(data, size)
		if err != nil {
			return Frame{}, 0, err
		}
		frame.Data = frame.Data<<16 | uint32(word)
		size += wordSize
	}
	return frame, size, nil
}

// Known reports whether f is a reply to one of this package's queries, and of
// a length that fits it.
func (f Frame) Known() bool {
	switch f.Query {
	case Value, Minimum, Maximum, RangeLow, RangeHigh:
		return f.Reply && f.Words > 0
	case Status, Unsupported, Serial, Unit:
		return f.Reply && f.Words == f.Query.mostWords()
	}
	return false
}

// Slipped reports whether the frame in data[:size] may owe its last check byte
// to a byte that the line added. One such byte in 256 passes the check, and
// only the byte left over at data[size] gives it away.
func Slipped(data []byte, size int) bool {
	if size < 2*wordSize || len(data) <= size {
		return false
	}
	a, b, c, leftOver := data[size-3], data[size-2], data[size-1], data[size]
	return checkByte(a, c) == leftOver || checkByte(b, c) == leftOver
}

// mostWords returns how many data words the longest reply to q has.
func (q Query) mostWords() int {
	switch q {
	case Unsupported:
		return 0
	case Status, Unit:
		return 1
	}
	return 2
}

func wordAt(data []byte, at int) (uint16, error) {
	if len(data) < at+wordSize {
		return 0, ErrIncomplete
	}
	if checkByte(data[at], data[at+1]) != data[at+2] {
		return 0, ErrChecksum
	}
	return uint16(^data[at])<<8 | uint16(data[at+1]), nil
}

// checkByte is the inverted CRC-8 with the polynomial 0x07.
func checkByte(high, low byte) byte {
	crc := uint16(high)<<8 | uint16(low)
	for range 16 {
		crc = crc<<1 ^ crc>>15*0x0700
	}
	return ^byte(crc >> 8)
}
