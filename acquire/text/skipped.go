package text

import (
	"sync"
	"time"

	"github.com/daq/daq/acquire/internal/dialog"
)

// Why a line gave no value.
const (
	noTemplate    = "matches no template"
	badChecksum   = "has a wrong checksum or none"
	tooLong       = "is too long or broke off"
	someTemplates = "matches only some templates"
	inDoubt       = "may be part of an earlier reply"
	tooLate       = "came after the timeout"
)

// skippedLine is the last line that gave no value.
type skippedLine struct {
	mu      sync.Mutex
	line    []byte
	reason  string
	differs difference
	at      time.Time
	count   int64
}

func (s *skippedLine) set(m dialog.Message, reason string) { s.record(m, reason, difference{}) }

func (s *skippedLine) setUnmatched(m dialog.Message, differs difference) {
	s.record(m, noTemplate, differs)
}

func (s *skippedLine) record(m dialog.Message, reason string, differs difference) {
	keep := func(dst, text []byte) []byte { return append(dst[:0], text[:min(len(text), shownLength+1)]...) }
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count++
	s.line, s.reason, s.at = keep(s.line, m.Bytes), reason, m.At
	s.differs = difference{keep(s.differs.line, differs.line), differs.template}
}

// Unmatched returns the last line that gave no value, why, when it came, and how many there
// have been. Unlike the driver's other methods, it may be called at any time.
func (d *driver) Unmatched() (line, reason string, at time.Time, count int64) {
	d.skipped.mu.Lock()
	defer d.skipped.mu.Unlock()
	return show(d.skipped.line), d.skipped.reason + d.skipped.differs.String(), d.skipped.at, d.skipped.count
}

// difference is the rest of a line and of a template, from where they differ.
type difference struct {
	line     []byte
	template string
}

// nearestOf tells where the line that the requests have just read left the template that it followed furthest.
func nearestOf(requests ...*request) (nearest difference) {
	for _, r := range requests {
		for _, e := range r.entries {
			if e.nearest.isNearerThan(nearest) {
				nearest = e.nearest
			}
		}
	}
	return nearest
}

func (d difference) exists() bool { return len(d.line) > 0 || d.template != "" }

func (d difference) isNearerThan(other difference) bool {
	return d.exists() && (!other.exists() || len(d.line) < len(other.line))
}

// String completes the words of noTemplate.
func (d difference) String() string {
	quote := func(text []byte) string {
		if len(text) == 0 {
			return "the line's end"
		}
		return `"` + show(text) + `"`
	}
	if !d.exists() {
		return ""
	}
	return ": it has " + quote(d.line) + " in place of " + quote([]byte(d.template))
}
