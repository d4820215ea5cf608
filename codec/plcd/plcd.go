// Package plcd encodes and decodes the protocol of Opsytec's PLC.D UV sensor.
// It does no I/O and does not allocate.
//
// Commands and replies are lines of text. A reply ends in a tab and a CRC:
//
//	DS_MeasAVG:05!?
//	DS_FbMeasAVG:05<TAB>0xE4ED
package plcd

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
)

// Name is what a command and its reply are about.
type Name string

// The manual's commands.
const (
	SerialNr   Name = "SerialNr"
	Type       Name = "Type"
	Spectral   Name = "Spectral"
	Firmware   Name = "Firmware"
	Reset      Name = "Reset"
	CalibDate  Name = "CalibDate"
	StartMeas  Name = "StartMeas"
	MeasResult Name = "MeasResult"
	DataMode   Name = "DataMode"
	Unit       Name = "Unit"
	Range      Name = "Range"
	ContTime   Name = "ContTime"
	MeasAVG    Name = "MeasAVG"
)

// The errors of [Parse] for lines that are sound. Any other means damage.
var (
	ErrRefused = errors.New("the sensor does not know the command (NACK)")
	ErrEcho    = errors.New("the line is a command")
)

var (
	errChecksum  = errors.New("the CRC is wrong")
	errMalformed = errors.New("the line is no reply")
)

const (
	commandPrefix = "DS_"
	replyPrefix   = "DS_Fb"
	refusalPrefix = "NACK"
	// maxLine is the manual's limit for a command, and far more than any reply needs.
	maxLine = 200
)

// AppendQuery appends the command that asks for name.
func AppendQuery(dst []byte, name Name) []byte {
	return append(appendName(dst, name), "?\r\n"...)
}

// AppendSet appends the command that sets name and asks for the outcome.
// Numbers must be padded with zeros, as in "05".
func AppendSet(dst []byte, name Name, value string) []byte {
	dst = append(append(appendName(dst, name), ':'), value...)
	return append(dst, "!?\r\n"...)
}

// AppendReset appends the command that restarts the sensor.
func AppendReset(dst []byte) []byte { return append(appendName(dst, Reset), "\r\n"...) }

func appendName(dst []byte, name Name) []byte {
	return append(append(dst, commandPrefix...), name...)
}

// Cut returns the first line of data without its end, and how many bytes it
// takes up; none if it is not yet complete. A line also ends where a reply
// starts, so that noise or a lost line end does not spoil the next one.
func Cut(data []byte) (line []byte, size int) {
	// An endless line is cut, but not through the start of a reply.
	const window = maxLine + len(replyPrefix)
	data = data[:min(len(data), window)]
	for i, b := range data {
		switch {
		case b == '\r' || b == '\n':
			return data[:i], i + 1
		case i > 0 && (hasPrefix(data[i:], replyPrefix) || hasPrefix(data[i:], refusalPrefix+":")):
			return data[:i], i
		}
	}
	if len(data) == window {
		return data[:maxLine], maxLine
	}
	return nil, 0
}

// Reply is a line from the sensor. Its fields point into that line.
type Reply struct {
	Name, Value []byte
}

// Is reports whether r answers a command about name.
func (r Reply) Is(name Name) bool { return string(r.Name) == string(name) }

// Parse checks and splits a line. For a damaged one it
// returns what the name appears to be, and no value.
func Parse(line []byte) (Reply, error) {
	switch {
	case hasPrefix(line, refusalPrefix):
		return Reply{}, ErrRefused
	case hasPrefix(line, replyPrefix):
	case hasPrefix(line, commandPrefix) && bytes.IndexByte(line, '\t') < 0:
		return Reply{}, ErrEcho
	default:
		return Reply{}, errMalformed
	}
	tab := bytes.LastIndexByte(line, '\t')
	if tab < 0 {
		tab = len(line)
	}
	// The manual's table has blanks around the colon, and its examples have none.
	name, value, _ := bytes.Cut(line[len(replyPrefix):tab], []byte{':'})
	reply := Reply{Name: trim(name)}
	sent, ok := parseCRC(line[tab:])
	if !ok {
		return reply, errMalformed
	}
	if sent != CRC(line[:tab+1]) {
		return reply, errChecksum
	}
	reply.Value = trim(value)
	return reply, nil
}

// CRC returns the checksum of a reply, which covers the tab before it too.
func CRC(data []byte) uint16 {
	var crc uint16
	for _, b := range data {
		crc ^= uint16(b) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*0x8005
		}
	}
	return crc
}

// parseCRC reads a tab, "0x" and four hexadecimal digits.
func parseCRC(field []byte) (crc uint16, ok bool) {
	digits, ok := bytes.CutPrefix(bytes.TrimRight(field, " "), []byte("\t0x"))
	var sum [2]byte
	if !ok || len(digits) != 2*len(sum) {
		return 0, false
	}
	_, err := hex.Decode(sum[:], digits)
	return binary.BigEndian.Uint16(sum[:]), err == nil
}

func hasPrefix(data []byte, prefix string) bool {
	return len(data) >= len(prefix) && string(data[:len(prefix)]) == prefix
}

func trim(text []byte) []byte { return bytes.Trim(text, " \t") }
