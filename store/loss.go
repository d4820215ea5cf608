package store

import (
	"fmt"
	"slices"
	"strings"

	"github.com/daq/daq/store/internal/wire"
)

// loss compares what could be read of a segment with what it should hold.
type loss struct {
	segment *segment
	flaw    error

	found    census
	skipped  census   // records that were listed but unreadable
	channels []string // of those
}

func (l *loss) skip(e *entry, flaw error) {
	if l.flaw == nil {
		l.flaw = flaw
	}
	l.skipped.count(e)
	if name := e.head.Device + "." + e.head.Channel; e.head.Kind != wire.Events && !slices.Contains(l.channels, name) {
		l.channels = append(l.channels, name)
	}
}

func (l *loss) finding() finding {
	s := l.segment
	samples, events := max(s.samples.n-l.found.samples.n, 0), max(s.events.n-l.found.events.n, 0)
	var lost []string
	switch holes := s.holes(); {
	case holes.n > 0 && holes.n >= samples+events:
		// Without an index, nothing says which positions were events.
		samples, events = holes.n-events, 0
		lost = append(lost, fmt.Sprintf("%d samples or events within the time %v", holes.n, holes))
	case samples > 0 && samples == l.skipped.samples.n:
		lost = append(lost, fmt.Sprintf("%d samples of %s %v", samples, listOf(l.channels), l.skipped.samples))
	case samples > 0:
		lost = append(lost, fmt.Sprintf("%d of the %d samples %v", samples, s.samples.n, s.samples))
	}
	if events > 0 {
		lost = append(lost, fmt.Sprintf("%d of the %d events %v", events, s.events.n, s.events))
	}
	outcome := "nothing is known to be lost"
	if len(lost) > 0 {
		outcome = "this cost " + strings.Join(lost, " and ")
	}
	if l.found.samples.n > 0 {
		outcome += fmt.Sprintf("; %d samples are intact", l.found.samples.n)
	}
	if !s.sealed() && (s.contents == nil || s.contents.flaw != nil) {
		outcome += "; " + s.openEnd()
	}
	return finding{file: s.name(), flaw: l.flaw, outcome: outcome, lost: samples}
}

// holes counts the positions that a salvaged live segment lacks before its last
// record, with the times of the records around them.
func (s *segment) holes() (holes tally) {
	if s.contents == nil || s.contents.flaw == nil {
		return tally{}
	}
	var previous *entry
	for e := range s.contents.all() {
		if previous == nil && e.From > s.From {
			holes.add(tally{int64(e.From - s.From), min(s.samples.first, e.First), e.Last})
		} else if previous != nil && e.From > previous.To {
			holes.add(tally{int64(e.From - previous.To), min(previous.First, e.First), max(previous.Last, e.Last)})
		}
		previous = e
	}
	return holes
}

// openEnd says that a live segment may have held more than anything knows.
func (s *segment) openEnd() string {
	if s.samples.n == 0 {
		return "it may have held the newest data of its run"
	}
	return fmt.Sprintf("if it held data after %v, that is lost", s.samples.last)
}

func listOf(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more channels", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}
