// Package segment writes, reads and salvages the files that hold a store's records.
package segment

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/store/internal/pages"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/wire"
)

// Class is what a segment holds, and the first word of its file's name.
type Class string

// The classes.
const (
	Live   Class = "live"   // everything, as it was committed
	Stream Class = "stream" // sealed counts and fast single samples
	Slow   Class = "slow"   // sealed other single samples, and events
)

// SealedClasses are the two that sealing makes.
var SealedClasses = [...]Class{Slow, Stream}

// SealedClass returns where sealing puts a record.
func SealedClass(head *record.Head) Class {
	if head.Kind == wire.Counts || head.Fast {
		return Stream
	}
	return Slow
}

// Segment describes one file. Once in a view it never changes: a commit replaces it.
type Segment struct {
	Class Class
	ranges.Range
	Serial uint64 // tells apart live segments that start at the same position
	Size   int64

	census
	Held         []ranges.Range // covers its positions, in a few ranges
	Born, Closed time.Duration  // the store's uptime when its data began and ceased to arrive

	// Of a sealed segment; 0 if unknown.
	indexOffset int64
	checksum    uint32

	// Path is where an archive has it. It is empty for a file of a store.
	Path string

	// Of a live segment, whose index is in memory only.
	Contents *Contents
}

// Sealed reports whether the file is final and has an index.
func (s *Segment) Sealed() bool { return s.Class != Live }

// Name returns the name of the file.
func (s *Segment) Name() string {
	if s.Path != "" {
		return s.Path
	}
	second := s.To
	if !s.Sealed() {
		second = s.Serial
	}
	name := append(make([]byte, 0, 48), s.Class...)
	for _, number := range [...]uint64{s.From, second} {
		name = hex.AppendEncode(append(name, '-'), binary.BigEndian.AppendUint64(make([]byte, 0, 8), number))
	}
	return string(append(name, ".db"...))
}

// parseName returns what a file's name says, or nil if it is not a segment's.
func parseName(name string) *Segment {
	words := strings.Split(strings.TrimSuffix(name, ".db"), "-")
	if len(words) != 3 || !slices.Contains([]Class{Live, Stream, Slow}, Class(words[0])) {
		return nil
	}
	s := &Segment{Class: Class(words[0])}
	s.From, _ = strconv.ParseUint(words[1], 16, 64)
	s.To, _ = strconv.ParseUint(words[2], 16, 64)
	if !s.Sealed() {
		s.To, s.Serial = s.From, s.To
	}
	if s.Name() != name {
		return nil
	}
	return s
}

// Covers reports whether s is sealed and has taken over what other held of its class.
func (s *Segment) Covers(other *Segment) bool {
	if !other.Sealed() {
		return s.Sealed() && s.From <= other.From && other.From < s.To
	}
	return s.Class == other.Class && s.From <= other.From && other.To <= s.To
}

// ByArrival orders segments by position, and a merged one before its parts.
func ByArrival(a, b *Segment) int {
	return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.Serial, b.Serial), cmp.Compare(b.To, a.To), cmp.Compare(a.Class, b.Class))
}

// ExtentOf returns the positions that segments hold.
func ExtentOf(segments []*Segment) []ranges.Range {
	var held []ranges.Range
	for _, s := range segments {
		held = append(held, s.Held...)
	}
	return ranges.Union(held)
}

// census counts what some records hold.
type census struct{ Samples, Events Tally }

func (c *census) Count(e *Entry) {
	t := &c.Samples
	if e.Head.Kind == wire.Events {
		t = &c.Events
	}
	t.Add(Tally{int64(e.Items), e.First, e.Last})
}

// Tally counts samples or events, and knows their earliest and latest time.
type Tally struct {
	N           int64
	First, Last daq.Time
}

// Add counts more in.
func (t *Tally) Add(more Tally) {
	switch {
	case t.N == 0:
		*t = more
	case more.N > 0:
		*t = Tally{t.N + more.N, min(t.First, more.First), max(t.Last, more.Last)}
	}
}

func (t Tally) String() string { return fmt.Sprintf("from %v to %v", t.First, t.Last) }

// List returns the segments, as far as their names describe them, and the temporary files.
func List(dir *disk.Folder) (segments []*Segment, temporary []string, err error) {
	files, err := dir.List(".")
	for _, file := range files {
		name, isTemporary := strings.CutSuffix(file, disk.TempSuffix)
		s := parseName(name)
		if isTemporary && s != nil {
			temporary = append(temporary, file)
		} else if s != nil {
			segments = append(segments, s)
		}
	}
	slices.SortFunc(segments, ByArrival)
	return segments, temporary, err
}

// Identify returns the store ID of the first intact frame of a file, or 0.
func Identify(dir *disk.Folder, name string) (store uint64, err error) {
	if file, openErr := openShared(dir, name); openErr == nil {
		defer file.Release()
		for found, err := range wire.Scan(file, file.Size()) {
			return found.Store, err
		}
	}
	return 0, nil
}

// Expect keeps what the catalog knew of a live segment, so that a loss can be named.
func (s *Segment) Expect(expected *Segment) {
	s.Born = expected.Born
	if expected.To > s.To {
		s.Contents.Flaw = cmp.Or(s.Contents.Flaw, pages.ErrCutShort)
	}
	if expected.To >= s.To {
		s.To, s.census = expected.To, expected.census
	}
}
