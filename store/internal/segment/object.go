package segment

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/wire"
)

// An object is a sealed segment as an archive has it, without bbolt: its records, its index, and the index's offset.
const (
	trailerSize = 4
	// MaxObject is far more than is ever written, and bounds what a damaged size can make a reader allocate.
	MaxObject = 256 << 20
)

// Object makes an object in memory. Its first error sticks.
type Object struct {
	indexer
	Segment
	Contents Contents // only the entries
	Data     []byte
	Err      error
}

// Add appends the frame of a record.
func (o *Object) Add(data []byte) {
	var frame wire.Frame
	if o.Err == nil {
		frame, o.Err = wire.Parse(data)
	}
	if o.Err != nil {
		return
	}
	o.Err = o.index(frame, int64(len(o.Data)), func(e Entry) {
		if o.Count(&e); o.Class == Stream {
			e.Sum, e.Summed = o.record.Sum()
		}
		o.Contents.Entries = append(o.Contents.Entries, e)
	})
	o.Data = append(o.Data, data...)
}

// End returns the position after the last sample or event.
func (c *Contents) End() (end uint64) {
	for e := range c.All() {
		end = max(end, e.To)
	}
	return end
}

// Finish completes Data, and returns the segment that it is in the given folder.
func (o *Object) Finish(store uint64, folder string) *Segment {
	slices.SortFunc(o.Contents.Entries, byPosition)
	offset := len(o.Data)
	o.Data = append(o.Data, encodeIndex(store, &o.Segment, o.Contents.Entries)...)
	o.Data = binary.LittleEndian.AppendUint32(o.Data, uint32(offset))
	s := o.Segment
	s.Size, s.indexOffset, s.checksum = int64(len(o.Data)), int64(offset), crc32.Checksum(o.Data, wire.Castagnoli)
	s.PlaceIn(folder)
	return &s
}

const objectName = "%s-%016x-%016x-%x-%08x"

// PlaceIn makes s an object in a folder. The checksum in its name keeps other content from ever replacing it.
func (s *Segment) PlaceIn(folder string) {
	s.Held = []ranges.Range{s.Range}
	s.Path = folder + "/" + fmt.Sprintf(objectName, s.Class, s.From, s.To, s.Serial, s.checksum)
}

// ParseObject returns what an object's name says, or nil if it is not an object's.
func ParseObject(folder, name string, size int64) *Segment {
	class, numbers, _ := strings.Cut(name, "-")
	s := &Segment{Class: Class(class), Size: size}
	_, err := fmt.Sscanf(numbers, "%x-%x-%x-%x", &s.From, &s.To, &s.Serial, &s.checksum)
	if s.PlaceIn(folder); err != nil || s.Path != folder+"/"+name || !s.IsObject() {
		return nil
	}
	return s
}

// IsObject reports whether s is within the bounds of an object.
func (s *Segment) IsObject() bool {
	return slices.Contains(SealedClasses[:], s.Class) && s.From < s.To && s.Size <= MaxObject && 0 <= s.indexOffset && s.indexOffset <= s.Size
}

// Matches reports whether data is the whole, intact object of s.
func (s *Segment) Matches(data []byte) bool {
	return int64(len(data)) == s.Size && crc32.Checksum(data, wire.Castagnoli) == s.checksum
}

// ReadObject opens the object that s describes, and salvages it if need be.
func ReadObject(file File, store uint64, s *Segment) (*Contents, error) {
	data, err := readFrom(file, s.indexOffset)
	if err != nil {
		return nil, err
	}
	c := &Contents{File: file, store: store}
	frame, flaw := parseOwn(data, store)
	var described *Segment
	if flaw == nil {
		described, c.Entries, flaw = DecodeIndex(frame)
	}
	switch {
	case flaw != nil:
	case described.Class != s.Class || described.Range != s.Range:
		flaw = errors.New("it has the name of another object")
	case described.Samples.N+described.Events.N < s.Samples.N+s.Events.N:
		c.Flaw = errors.New("it was lost, and the station could send only a part again")
		fallthrough
	default:
		return c, nil
	}
	// A scan takes what it cannot read for damage, so it gets the bytes in memory.
	if c.File, err = InMemory(file); err != nil {
		return nil, err
	}
	return c, c.salvage(s, flaw, nil)
}

// DescribeObject is ReadObject for a segment of which only the name is known, and fills in the rest.
func DescribeObject(file File, store uint64, s *Segment) (*Contents, error) {
	trailer, err := readFrom(file, max(s.Size-trailerSize, 0))
	if err != nil {
		return nil, err
	}
	if len(trailer) == trailerSize {
		s.indexOffset = min(int64(binary.LittleEndian.Uint32(trailer)), s.Size)
	}
	c, err := ReadObject(file, store, s)
	if err == nil {
		for e := range c.All() {
			s.Count(e)
		}
	}
	return c, err
}

func readFrom(file File, offset int64) ([]byte, error) {
	data := make([]byte, max(file.Size()-offset, 0))
	n, err := file.ReadAt(data, offset)
	if errors.Is(err, io.EOF) {
		err = nil // the checksums tell
	}
	return data[:n], err
}

// InMemory reads a whole file.
func InMemory(file File) (File, error) {
	data, err := readFrom(file, 0)
	return memoryFile{bytes.NewReader(data)}, err
}

type memoryFile struct{ *bytes.Reader }

func (memoryFile) Retain()  {}
func (memoryFile) Release() {}
