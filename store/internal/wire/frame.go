// Package wire is the store's envelope: checksummed frames that can be found
// in a damaged file, and the numbers and strings inside them.
package wire

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"iter"
)

// Version is the format that this release writes, and the newest that it reads.
const Version = 3

// HeaderSize is the length of magic, checksum, length, version, kind and store ID.
const HeaderSize = 22

// MaxRecord is more than any record takes, and bounds what a damaged length can make a reader allocate.
const MaxRecord = 4 << 20

const magic = "daqF"

var (
	// ErrChecksum is returned for bytes that are not a whole, intact frame.
	ErrChecksum = errors.New("wrong checksum")
	// ErrNewer is returned for an intact frame of a later format.
	ErrNewer = errors.New("the store has a newer format")

	// Castagnoli is the table of every checksum in a store.
	Castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Kind says what a frame's body is.
type Kind byte

// The kinds of frame.
const (
	Counts Kind = 1 + iota
	Samples
	Events
	Progress
	Notes
	Index
	Catalog
	Batch
	Table
	Manifest
	List
)

// IsRecord reports whether frames of this kind hold samples or events.
func (k Kind) IsRecord() bool { return k >= Counts && k <= Events || k == Batch || k == Table }

// Frame is a checked frame. It shares the memory that it was parsed from.
type Frame struct {
	Kind  Kind
	Store uint64
	Bytes []byte // header and body
}

// Body returns a decoder for what follows the header.
func (f Frame) Body() Decoder { return Decoder{data: f.Bytes[HeaderSize:]} }

// Version returns the format that the frame was written in.
func (f Frame) Version() int { return int(f.Bytes[12]) }

// Begin starts a frame in buffer's memory.
func Begin(buffer []byte, kind Kind, store uint64) Encoder {
	buffer = append(buffer[:0], magic...)
	buffer = append(buffer, 0, 0, 0, 0, 0, 0, 0, 0, Version, byte(kind)) // End fills in checksum and length
	return binary.LittleEndian.AppendUint64(buffer, store)
}

// End completes the frame and returns it.
func (e *Encoder) End() []byte {
	frame := *e
	binary.LittleEndian.PutUint32(frame[8:], uint32(len(frame)))
	binary.LittleEndian.PutUint32(frame[4:], crc32.Checksum(frame[8:], Castagnoli))
	return frame
}

// Parse checks the frame at the start of data.
func Parse(data []byte) (Frame, error) {
	size := claimedSize(data)
	if size < HeaderSize || size > int64(len(data)) ||
		binary.LittleEndian.Uint32(data[4:]) != crc32.Checksum(data[8:size], Castagnoli) {
		return Frame{}, ErrChecksum
	}
	if data[12] > Version {
		return Frame{}, ErrNewer
	}
	return Frame{Kind: Kind(data[13]), Store: binary.LittleEndian.Uint64(data[14:]), Bytes: data[:size]}, nil
}

func claimedSize(data []byte) int64 {
	if len(data) < HeaderSize || string(data[:len(magic)]) != magic {
		return 0
	}
	return int64(binary.LittleEndian.Uint32(data[8:]))
}

// Read checks the frame of at most limit bytes at offset. What cannot be read has the wrong checksum.
func Read(file io.ReaderAt, offset, limit int64, buffer *[]byte) (Frame, error) {
	var header [HeaderSize]byte
	n, _ := file.ReadAt(header[:], offset)
	size := claimedSize(header[:n])
	if size > limit {
		return Frame{}, ErrChecksum
	}
	*buffer = append((*buffer)[:0], make([]byte, size)...)
	n, _ = file.ReadAt(*buffer, offset)
	return Parse((*buffer)[:n])
}

// Found is a frame that Scan came across. It is valid until the next.
type Found struct {
	Frame
	Offset int64
}

// Scan yields every intact frame in a file, whatever lies between them and
// whichever parts cannot be read. Its only error is ErrNewer.
func Scan(file io.ReaderAt, size int64) iter.Seq2[Found, error] {
	const step = 4096
	return func(yield func(Found, error) bool) {
		window := make([]byte, step+len(magic))
		var buffer []byte
		for offset := int64(0); offset < size; {
			n, _ := file.ReadAt(window, offset)
			at := bytes.Index(window[:n], []byte(magic))
			if at < 0 || at >= step {
				offset += step
				continue
			}
			offset += int64(at)
			frame, err := Read(file, offset, min(size-offset, MaxRecord), &buffer)
			if errors.Is(err, ErrChecksum) {
				offset++
				continue
			}
			if !yield(Found{frame, offset}, err) {
				return
			}
			offset += int64(len(buffer))
		}
	}
}
