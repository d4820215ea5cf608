package segment

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/store/internal/wire"
)

// Loss compares what could be read of a segment with what it should hold.
type Loss struct {
	Segment *Segment
	Flaw    error

	Found    census
	skipped  census   // records that were listed but unreadable
	channels []string // of those
	named    map[string]bool
}

// Skip counts a record that cannot be read.
func (l *Loss) Skip(e *Entry, flaw error) {
	if l.Flaw == nil {
		l.Flaw = flaw
	}
	l.skipped.Count(e)
	for _, head := range e.Heads() {
		if name := head.Device + "." + head.Channel; !l.named[name] {
			if l.named == nil {
				l.named = map[string]bool{}
			}
			l.channels, l.named[name] = append(l.channels, name), true
		}
	}
}

// Finding puts the loss into words.
func (l *Loss) Finding() Finding {
	s := l.Segment
	samples, events := max(s.Samples.N-l.Found.Samples.N, 0), max(s.Events.N-l.Found.Events.N, 0)
	var lost []string
	switch holes := s.holes(); {
	case holes.N > 0 && holes.N >= samples+events:
		// Without an index, nothing says which positions were events.
		samples, events = holes.N-events, 0
		lost = append(lost, fmt.Sprintf("%d samples or events within the time %v", holes.N, holes))
	case samples > 0 && samples == l.skipped.Samples.N:
		lost = append(lost, fmt.Sprintf("%d samples of %s %v", samples, listOf(l.channels), l.skipped.Samples))
	case samples > 0:
		lost = append(lost, fmt.Sprintf("%d of the %d samples %v", samples, s.Samples.N, s.Samples))
	}
	if events > 0 {
		lost = append(lost, fmt.Sprintf("%d of the %d events %v", events, s.Events.N, s.Events))
	}
	outcome := "nothing is known to be lost"
	if len(lost) > 0 {
		outcome = "this cost " + strings.Join(lost, " and ")
	}
	if l.Found.Samples.N > 0 {
		outcome += fmt.Sprintf("; %d samples are intact", l.Found.Samples.N)
	}
	if !s.Sealed() && (s.Contents == nil || s.Contents.Flaw != nil) {
		outcome += "; " + s.openEnd()
	}
	return Finding{File: s.Name(), Flaw: l.Flaw, Outcome: outcome, Lost: samples}
}

// holes counts the positions that a salvaged live segment lacks before its last
// record, with the times of the records around them.
func (s *Segment) holes() (holes Tally) {
	if s.Contents == nil || s.Contents.Flaw == nil {
		return Tally{}
	}
	var previous *Entry
	for e := range s.Contents.All() {
		if previous == nil && e.From > s.From {
			holes.Add(Tally{int64(e.From - s.From), min(s.Samples.First, e.First), e.Last})
		} else if previous != nil && e.From > previous.To {
			holes.Add(Tally{int64(e.From - previous.To), min(previous.First, e.First), max(previous.Last, e.Last)})
		}
		previous = e
	}
	return holes
}

// openEnd says that a live segment may have held more than anything knows.
func (s *Segment) openEnd() string {
	if s.Samples.N == 0 {
		return "it may have held the newest data of its run"
	}
	return fmt.Sprintf("if it held data after %v, that is lost", s.Samples.Last)
}

func listOf(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more channels", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// Visitor is given a record, and where it is from.
type Visitor func(*Contents, *Entry, *Loaded) error

// ReadAll visits every intact record of c, unpacked and stream by stream, and counts the others.
func (l *Loss) ReadAll(ctx context.Context, c *Contents, visit Visitor) error {
	l.Flaw = c.Flaw
	var rec Loaded
	cache := newPageCache(127) // the next series has its records beside those of this one
	for _, e := range BySeries(c.All()) {
		if err := ctx.Err(); err != nil {
			return err
		}
		err := c.Read(e, &rec, cache)
		if err == nil {
			err = rec.UnpackAll()
		}
		switch {
		case err == nil:
			l.Found.Count(e)
			err = visit(c, e, &rec)
		case IsFileFault(err):
			l.Skip(e, err)
			err = nil
		}
		if err != nil {
			return err
		}
	}
	if s := l.Segment; l.Flaw == nil && s.checksum != 0 && !c.Replaced {
		// Damage between the records costs nothing, but a disk that does it once will do it again.
		if sum, err := checksumOf(c.File, c.File.Size()); err != nil || sum != s.checksum {
			l.Flaw = cmp.Or(err, wire.ErrChecksum)
		}
	}
	return nil
}

// BySeries groups the records of counts by series. All else stays in order of position.
func BySeries(all iter.Seq[*Entry]) []*Entry {
	var order []daq.Series
	groups := map[daq.Series][]*Entry{}
	for e := range all {
		var stream daq.Series
		if e.Head.Kind == wire.Counts {
			stream = e.Head.Series
		}
		if groups[stream] == nil {
			order = append(order, stream)
		}
		groups[stream] = append(groups[stream], e)
	}
	var entries []*Entry
	for _, stream := range order {
		entries = append(entries, groups[stream]...)
	}
	return entries
}
