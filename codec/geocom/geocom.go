// Package geocom writes the requests and reads the replies of GeoCOM, the ASCII
// protocol of Leica's total stations. It does no I/O and does not allocate.
//
//	%R1Q,rpc,id[,checksum]:arguments
//	%R1P,link,id[,checksum]:code[,values]
//
// A reply repeats its request's id, and says nothing else of what was asked.
package geocom

import (
	"bytes"
	"errors"
	"math"
	"strconv"
)

// The errors of [ParseReply].
var (
	ErrSyntax   = errors.New("not a GeoCOM reply")
	ErrChecksum = errors.New("the reply's checksum is wrong")
)

// Request is one remote procedure call.
type Request struct {
	RPC, ID int
	Checked bool // it carries a checksum, which older models refuse
}

// Append appends the request and its line end. The arguments get up to nine decimals.
func (r Request) Append(dst []byte, arguments ...float64) []byte {
	start := len(dst)
	dst = strconv.AppendInt(append(dst, "%R1Q,"...), int64(r.RPC), 10)
	dst = strconv.AppendInt(append(dst, ','), int64(r.ID), 10)
	colon := len(dst)
	dst = appendArguments(dst, arguments)
	if r.Checked {
		sum := checksum(0, dst[start:])
		dst = appendArguments(strconv.AppendUint(append(dst[:colon], ','), uint64(sum), 10), arguments)
	}
	return append(dst, "\r\n"...)
}

func appendArguments(dst []byte, arguments []float64) []byte {
	dst = append(dst, ':')
	for i, argument := range arguments {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = strconv.AppendFloat(dst, math.Round(argument*1e9)/1e9+0, 'f', -1, 64) // adding 0 turns -0 into 0
	}
	return dst
}

// checksum continues a CRC-16/ARC. A message's is that of its text without the checksum and its comma.
func checksum(sum uint16, data []byte) uint16 {
	for _, b := range data {
		sum ^= uint16(b)
		for range 8 {
			sum = sum>>1 ^ 0xA001*(sum&1)
		}
	}
	return sum
}

// Reply is the answer to a [Request].
type Reply struct {
	ID      int  // 0 if the instrument could not read the request's
	Checked bool // it carried a checksum, which was right
	// Link is not 0 if the request did not reach its procedure; Code is that procedure's verdict.
	Link, Code Code
	Values     []byte // with commas between them; part of the parsed line
}

// ParseReply reads a line without its line end.
func ParseReply(line []byte) (r Reply, err error) {
	head, body, _ := bytes.Cut(line, []byte(":"))
	rest, ok := bytes.CutPrefix(head, []byte("%R1P,"))
	if !ok {
		return Reply{}, ErrSyntax
	}
	link, rest, hasID := bytes.Cut(rest, []byte(","))
	id, sum, checked := bytes.Cut(rest, []byte(","))
	code, values, _ := bytes.Cut(body, []byte(","))
	field := func(digits []byte) (n int) {
		ok = ok && len(digits) > 0 && len(digits) <= 5
		for _, digit := range digits {
			n, ok = 10*n+int(digit-'0'), ok && digit >= '0' && digit <= '9'
		}
		return n
	}
	r = Reply{Link: Code(field(link)), Code: Code(field(code)), Checked: checked, Values: values}
	if hasID {
		r.ID = field(id)
	}
	if checked && field(sum) != int(checksum(checksum(0, head[:len(head)-len(sum)-1]), line[len(head):])) && ok {
		return Reply{}, ErrChecksum
	}
	if !ok {
		return Reply{}, ErrSyntax
	}
	return r, nil
}

// Numbers fills dst with the values, and reports whether they are just so many numbers.
// It also returns the most decimals that any of them has.
func (r Reply) Numbers(dst []float64) (decimals int, ok bool) {
	rest, more := r.Values, len(r.Values) > 0
	for i := range dst {
		var text []byte
		text, rest, more = bytes.Cut(rest, []byte(","))
		text = bytes.Trim(text, " ")
		if len(text) == 0 || len(bytes.Trim(text, "0123456789+-.eE")) > 0 { // ParseFloat would take "inf" too
			return 0, false
		}
		value, err := strconv.ParseFloat(string(text), 64)
		if err != nil {
			return 0, false
		}
		_, fraction, _ := bytes.Cut(text, []byte("."))
		dst[i], decimals = value, max(decimals, len(fraction)-len(bytes.TrimLeft(fraction, "0123456789")))
	}
	return decimals, !more
}

// AppendText appends the reply's one string without its quotes and escapes, and reports whether there is one.
func (r Reply) AppendText(dst []byte) (_ []byte, ok bool) {
	text := r.Values
	if len(text) < 2 || text[0] != '"' || text[len(text)-1] != '"' {
		return dst, false
	}
	for i := 1; i < len(text)-1; i++ {
		if text[i] == '\\' && i < len(text)-2 {
			i++
		}
		dst = append(dst, text[i])
	}
	return dst, true
}
