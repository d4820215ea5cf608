package influx

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

const (
	heldNote = "influxdb/windows"
	// maxHeldNote is well within what a note can hold.
	maxHeldNote = 48 << 10
	// holdSlack is how long after its end a window waits for its last samples.
	holdSlack = 3 * time.Second
)

// grid is the windows of one series.
type grid struct {
	daq.Series
	Width time.Duration
}

// span is a run of whole windows. Its JSON form is kept in the store.
type span struct {
	grid
	From, To daq.Time
}

// spanSet gathers the windows that blocks touch. Within an epoch, neighbouring
// positions are neighbours in time, so one span each is enough.
type spanSet map[epochOf]span

type epochOf struct {
	series daq.Series
	epoch  uint32
}

func (set spanSet) add(block *daq.Block, width time.Duration) {
	key := epochOf{block.Series, block.Epoch}
	s := span{grid{block.Series, width}, windowStart(block.Time(0), width), windowStart(block.Time(block.Len()-1), width) + micros(width)}
	if before, ok := set[key]; ok {
		s.From, s.To = min(s.From, before.From), max(s.To, before.To)
	}
	set[key] = s
}

func (set spanSet) spans() []span { return slices.Collect(maps.Values(set)) }

// mergeSpans sorts spans and joins those that touch, in their own memory.
func mergeSpans(spans []span) []span {
	slices.SortFunc(spans, func(a, b span) int {
		return cmp.Or(cmp.Compare(a.Device, b.Device), cmp.Compare(a.Channel, b.Channel), cmp.Compare(a.Unit, b.Unit),
			cmp.Compare(a.Station, b.Station), cmp.Compare(a.Width, b.Width), cmp.Compare(a.From, b.From))
	})
	merged := spans[:0]
	for _, s := range spans {
		if n := len(merged); n > 0 && merged[n-1].grid == s.grid && s.From <= merged[n-1].To {
			merged[n-1].To = max(merged[n-1].To, s.To)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// windowBook keeps a window from being sent again with every commit or chunk that touches it.
type windowBook struct {
	// held are the windows still filling. Their positions are finished, so a
	// note, which is committed with the cursor, carries them over a restart.
	held []span
	// sent is the last span sent of each grid, with all samples before a position.
	sent map[grid]sentSpan
}

type sentSpan struct {
	span
	upTo uint64
}

// windowPlan is what to do about the windows of one chunk.
type windowPlan struct {
	send, hold []span
	note       string
}

func openWindowBook(w *store.Writer) windowBook {
	book := windowBook{sent: map[grid]sentSpan{}}
	if json.Unmarshal([]byte(w.Note(heldNote)), &book.held) != nil {
		book.held = nil // there is no note
	}
	return book
}

// plan decides on the windows that chunk touched and those held. With patience it holds those still filling.
func (b *windowBook) plan(touched []span, chunk store.Range, patience bool) windowPlan {
	touched = slices.DeleteFunc(touched, func(s span) bool {
		done := b.sent[s.grid]
		return chunk.To <= done.upTo && done.From <= s.From && s.To <= done.To
	})
	spans := mergeSpans(append(touched, b.held...))
	if !patience {
		return windowPlan{send: spans}
	}
	var plan windowPlan
	now := daq.TimeOf(time.Now())
	for _, s := range spans {
		last := span{s.grid, s.To - micros(s.Width), s.To}
		if last.From-micros(holdSlack) <= now && now < last.To+micros(holdSlack) {
			plan.hold, s.To = append(plan.hold, last), last.From
		}
		if s.From < s.To {
			plan.send = append(plan.send, s)
		}
	}
	if len(plan.hold) == 0 {
		return plan
	}
	note, err := json.Marshal(plan.hold)
	if err != nil || len(note) > maxHeldNote {
		return windowPlan{send: spans}
	}
	plan.note = string(note)
	return plan
}

// commit notes that plan was carried out on a view that ends at the position upTo.
func (b *windowBook) commit(w *store.Writer, plan windowPlan, upTo uint64) {
	for _, s := range plan.send {
		b.sent[s.grid] = sentSpan{s, upTo}
	}
	b.held = plan.hold
	w.SetNote(heldNote, plan.note)
}
