package backlog

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// maxHeldNote is well within what a note can hold.
const maxHeldNote = 48 << 10

// Slack is how long after its end a window waits for its last samples, at the least.
const Slack = 3 * time.Second

// Windowed is a series and the width of its windows.
type Windowed struct {
	daq.Series
	Width time.Duration
}

// Grid returns the series' windows.
func (s Windowed) Grid() window.Grid { return window.NewGrid(s.Width, time.UTC) }

// Windows is a run of whole windows. Its JSON form is kept in the store.
type Windows struct {
	Windowed
	From, To daq.Time
}

// Read hands a receiver the samples of the windows. It goes by time, so each has all that the store holds
// of it, whenever and in whatever order that arrived. next is as for [history.Reader.InOrder].
func (s Windows) Read(from *history.Reader, to history.Receiver, next func(samples int) error) error {
	query := store.Query{Match: history.Only(s.Series), From: s.Grid().Start(s.From), To: s.Grid().End(s.To - 1)}
	return from.InOrder(query, []store.Summary{{Series: s.Series}}, to, next)
}

// Touched gathers the windows that blocks touch. Within an epoch, neighbouring
// positions are neighbours in time, so one range each is enough.
type Touched map[epochOf]Windows

type epochOf struct {
	series daq.Series
	epoch  uint32
}

// Add takes in the windows of a block.
func (set Touched) Add(block *daq.Block, width time.Duration) {
	key := epochOf{block.Series, block.Epoch}
	series := Windowed{block.Series, width}
	s := Windows{series, series.Grid().Start(block.Time(0)), series.Grid().End(block.Time(block.Len() - 1))}
	if before, ok := set[key]; ok {
		s.From, s.To = min(s.From, before.From), max(s.To, before.To)
	}
	set[key] = s
}

// Ranges returns what has been added.
func (set Touched) Ranges() []Windows { return slices.Collect(maps.Values(set)) }

// Merge sorts ranges and joins those that touch, in their own memory.
func Merge(ranges []Windows) []Windows {
	slices.SortFunc(ranges, func(a, b Windows) int {
		return cmp.Or(cmp.Compare(a.Device, b.Device), cmp.Compare(a.Channel, b.Channel), cmp.Compare(a.Unit, b.Unit),
			cmp.Compare(a.Station, b.Station), cmp.Compare(a.Width, b.Width), cmp.Compare(a.From, b.From))
	})
	merged := ranges[:0]
	for _, s := range ranges {
		if n := len(merged); n > 0 && merged[n-1].Windowed == s.Windowed && s.From <= merged[n-1].To {
			merged[n-1].To = max(merged[n-1].To, s.To)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// Queue keeps a window from being sent again with every commit or chunk that touches it.
type Queue struct {
	key   string
	slack time.Duration
	// Held are the windows still filling. Their positions are finished, so a
	// note, which is committed with the cursor, carries them over a restart.
	Held []Windows
	// sent is the last range sent of each series, with all samples before a position.
	sent map[Windowed]sentRange
}

type sentRange struct {
	Windows
	upTo uint64
}

// Plan is what to do about the windows of one chunk.
type Plan struct {
	Send, hold []Windows
	note       string
}

// OpenQueue goes on from the note of that key. Windows wait for slack after their end.
func OpenQueue(cursor store.Cursor, key string, slack time.Duration) Queue {
	queue := Queue{key: key, slack: slack, sent: map[Windowed]sentRange{}}
	if json.Unmarshal([]byte(cursor.Note(key)), &queue.Held) != nil {
		queue.Held = nil // there is no note
	}
	return queue
}

// Plan decides on the windows that chunk touched and those held. With hold, those still filling wait.
func (q *Queue) Plan(touched []Windows, chunk store.Range, hold bool) Plan {
	for i, s := range touched {
		if done := q.sent[s.Windowed]; chunk.To <= done.upTo && done.From <= s.From {
			touched[i].From = max(s.From, done.To)
		}
	}
	touched = slices.DeleteFunc(touched, func(s Windows) bool { return s.From >= s.To })
	ranges := Merge(append(touched, q.Held...))
	if !hold {
		return Plan{Send: ranges}
	}
	var plan Plan
	now := daq.TimeOf(time.Now())
	for _, s := range ranges {
		last := Windows{s.Windowed, s.To - durations.Micros(s.Width), s.To}
		if last.From-durations.Micros(q.slack) <= now && now < last.To+durations.Micros(q.slack) {
			plan.hold, s.To = append(plan.hold, last), last.From
		}
		if s.From < s.To {
			plan.Send = append(plan.Send, s)
		}
	}
	if len(plan.hold) == 0 {
		return plan
	}
	note, err := json.Marshal(plan.hold)
	if err != nil || len(note) > maxHeldNote {
		return Plan{Send: ranges}
	}
	plan.note = string(note)
	return plan
}

// Commit notes that plan was carried out on a view that ends at the position upTo.
func (q *Queue) Commit(cursor store.Cursor, plan Plan, upTo uint64) {
	for _, s := range plan.Send {
		q.sent[s.Windowed] = sentRange{s, upTo}
	}
	q.Held = plan.hold
	cursor.SetNote(q.key, plan.note)
}

// Due returns when the first of the held windows has waited long enough, or zero if none is held.
func (q *Queue) Due() time.Time {
	if len(q.Held) == 0 {
		return time.Time{}
	}
	return slices.MinFunc(q.Held, func(a, b Windows) int { return cmp.Compare(a.To, b.To) }).To.UTC().Add(q.slack)
}
