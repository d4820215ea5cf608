package influx

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

const (
	heldNote = "influxdb/windows"
	// maxHeldNote is well within what a note can hold.
	maxHeldNote = 48 << 10
	// holdSlack is how long after its end a window waits for its last samples.
	holdSlack = 3 * time.Second
)

// windowedSeries is a series and the width of its windows.
type windowedSeries struct {
	daq.Series
	Width time.Duration
}

func (s windowedSeries) grid() window.Grid { return window.NewGrid(s.Width, time.UTC) }

// windowRange is a run of whole windows. Its JSON form is kept in the store.
type windowRange struct {
	windowedSeries
	From, To daq.Time
}

// touchedWindows gathers the windows that blocks touch. Within an epoch, neighbouring
// positions are neighbours in time, so one range each is enough.
type touchedWindows map[epochOf]windowRange

type epochOf struct {
	series daq.Series
	epoch  uint32
}

func (set touchedWindows) add(block *daq.Block, width time.Duration) {
	key := epochOf{block.Series, block.Epoch}
	series := windowedSeries{block.Series, width}
	s := windowRange{series, series.grid().Start(block.Time(0)), series.grid().End(block.Time(block.Len() - 1))}
	if before, ok := set[key]; ok {
		s.From, s.To = min(s.From, before.From), max(s.To, before.To)
	}
	set[key] = s
}

func (set touchedWindows) ranges() []windowRange { return slices.Collect(maps.Values(set)) }

// mergeRanges sorts ranges and joins those that touch, in their own memory.
func mergeRanges(ranges []windowRange) []windowRange {
	slices.SortFunc(ranges, func(a, b windowRange) int {
		return cmp.Or(cmp.Compare(a.Device, b.Device), cmp.Compare(a.Channel, b.Channel), cmp.Compare(a.Unit, b.Unit),
			cmp.Compare(a.Station, b.Station), cmp.Compare(a.Width, b.Width), cmp.Compare(a.From, b.From))
	})
	merged := ranges[:0]
	for _, s := range ranges {
		if n := len(merged); n > 0 && merged[n-1].windowedSeries == s.windowedSeries && s.From <= merged[n-1].To {
			merged[n-1].To = max(merged[n-1].To, s.To)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// windowQueue keeps a window from being sent again with every commit or chunk that touches it.
type windowQueue struct {
	// held are the windows still filling. Their positions are finished, so a
	// note, which is committed with the cursor, carries them over a restart.
	held []windowRange
	// sent is the last range sent of each series, with all samples before a position.
	sent map[windowedSeries]sentRange
}

type sentRange struct {
	windowRange
	upTo uint64
}

// windowPlan is what to do about the windows of one chunk.
type windowPlan struct {
	send, hold []windowRange
	note       string
}

func openWindowQueue(note string) windowQueue {
	queue := windowQueue{sent: map[windowedSeries]sentRange{}}
	if json.Unmarshal([]byte(note), &queue.held) != nil {
		queue.held = nil // there is no note
	}
	return queue
}

// plan decides on the windows that chunk touched and those held. With hold, those still filling wait.
func (q *windowQueue) plan(touched []windowRange, chunk store.Range, hold bool) windowPlan {
	touched = slices.DeleteFunc(touched, func(s windowRange) bool {
		done := q.sent[s.windowedSeries]
		return chunk.To <= done.upTo && done.From <= s.From && s.To <= done.To
	})
	ranges := mergeRanges(append(touched, q.held...))
	if !hold {
		return windowPlan{send: ranges}
	}
	var plan windowPlan
	now := daq.TimeOf(time.Now())
	for _, s := range ranges {
		last := windowRange{s.windowedSeries, s.To - durations.Micros(s.Width), s.To}
		if last.From-durations.Micros(holdSlack) <= now && now < last.To+durations.Micros(holdSlack) {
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
		return windowPlan{send: ranges}
	}
	plan.note = string(note)
	return plan
}

// commit notes that plan was carried out on a view that ends at the position upTo.
func (q *windowQueue) commit(cursor store.Cursor, plan windowPlan, upTo uint64) {
	for _, s := range plan.send {
		q.sent[s.windowedSeries] = sentRange{s, upTo}
	}
	q.held = plan.hold
	cursor.SetNote(heldNote, plan.note)
}
