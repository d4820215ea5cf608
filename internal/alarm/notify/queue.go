package notify

import (
	"slices"
	"time"
)

// outboxSize is how many messages a queue holds, at least.
const outboxSize = 1000

// entry is a message in a queue. Only the message is saved.
type entry struct {
	Message
	posted   time.Time // zero if that was before a restart
	refusals int
	// sent is set once the route has taken it. It stays in the queue while older messages do.
	sent bool
}

// queue holds a route's messages, oldest first. Its first entry is never a sent one.
type queue []*entry

// push adds msg. A full queue loses the oldest message of the alarm with the most,
// so that a flapping alarm cannot push out the only message of another.
func (q *queue) push(msg Message, size int) (overflowed bool) {
	if *q = append(*q, &entry{Message: msg, posted: time.Now()}); len(*q) <= size {
		return false
	}
	counts := map[Subject]int{}
	most := 0
	for _, e := range *q {
		counts[e.Subject]++
		most = max(most, counts[e.Subject])
	}
	q.remove((*q)[slices.IndexFunc(*q, func(e *entry) bool { return counts[e.Subject] == most })])
	return true
}

func (q *queue) remove(entries ...*entry) {
	*q = slices.DeleteFunc(*q, func(e *entry) bool { return slices.Contains(entries, e) })
	q.trim()
}

func (q *queue) trim() {
	for len(*q) > 0 && (*q)[0].sent {
		*q = slices.Delete(*q, 0, 1)
	}
}

// markSent notes that the route has taken e. Newer messages of the same alarm that
// went before it are due again, so that the last one to arrive tells the present state.
func (q *queue) markSent(e *entry) {
	if i := slices.Index(*q, e); i >= 0 {
		for _, newer := range (*q)[i+1:] {
			newer.sent = newer.sent && newer.Subject != e.Subject
		}
	}
	e.sent = true
	q.trim()
}

// overtaken reports whether the route has taken a message from behind the first.
func (q queue) overtaken() bool {
	return slices.ContainsFunc(q, func(e *entry) bool { return e.sent })
}

// overtaker returns the entry to try when first is refused: the oldest of those
// that were refused least often. It is nil if no other waits.
func (q queue) overtaker(first *entry) (best *entry) {
	for _, e := range q {
		if e != first && !e.sent && (best == nil || e.refusals < best.refusals) {
			best = e
		}
	}
	return best
}
