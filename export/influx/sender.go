package influx

import (
	"context"
	"strings"
	"sync/atomic"
	"time"
)

const (
	maxBatch = 512 << 10 // bytes: some 6000 lines
	minBatch = 4 << 10

	// Batches double in size after so many full ones; a quick one counts fourfold.
	growthPatience = 64

	// suspicion is how long after the last refusal its lines are still sent apart.
	suspicion = 10 * time.Minute
)

// sender delivers batches, one at a time, and learns what the server takes.
type sender struct {
	client *client
	// candidates returns lines from the store that the server might accept.
	candidates func(context.Context) []line
	delivered  atomic.Pointer[time.Time] // when a request was last accepted
	limit      atomic.Int64              // of a batch, in bytes

	streak    int  // progress towards growthPatience
	accepting bool // the last request was accepted
	witness   line // the last line that was

	suspects  map[shape]bool
	suspected time.Time
}

// deliver returns once every line of body is either stored or refused for a fault of its own.
func (s *sender) deliver(ctx context.Context, body string) (outcome, error) {
	sieve := sieve{sender: s}
	if err := sieve.run(ctx, body); err != nil {
		s.suspects = nil // they would multiply the requests of each try in an outage
		return outcome{}, err
	}
	result := outcome{batches: 1, sent: int64(strings.Count(body, "\n"))}
	for _, r := range sieve.refused {
		result.refuse(r)
		if !r.why.expired {
			s.suspect(r.lines)
		}
	}
	return result, nil
}

// post makes one request, and fits the size of batches to how it went.
func (s *sender) post(ctx context.Context, body string) *fault {
	began := time.Now()
	f := s.client.post(ctx, body)
	now, size, limit := time.Now(), int64(len(body)), s.limit.Load()
	s.accepting = f == nil
	switch {
	case f == nil:
		s.delivered.Store(&now)
		s.witness = line(strings.Clone(string(lastLine(body))))
		if size > limit/2 {
			s.grow(now.Sub(began))
		}
	case f.tooLarge():
		s.resize(min(size/2, limit))
	case f.cutOff && size > minBatch && ctx.Err() == nil: // each such try is slow, so there must be few
		s.resize(min(size/4, limit))
	}
	return f
}

func (s *sender) grow(took time.Duration) {
	if s.streak++; took < s.client.timeout/4 {
		s.streak += 3
	}
	if s.streak >= growthPatience {
		s.resize(2 * s.limit.Load())
	}
}

func (s *sender) resize(limit int64) {
	s.limit.Store(min(max(limit, minBatch), maxBatch))
	s.streak = 0
}

func (s *sender) suspect(lines []line) {
	if s.suspects == nil {
		s.suspects = map[shape]bool{}
	}
	for _, l := range lines {
		if shape := l.shape(); !s.suspects[shape] {
			shape.key = strings.Clone(shape.key) // or it would keep the batch in memory
			s.suspects[shape] = true
		}
	}
	s.suspected = time.Now()
}

// setApart takes the lines like those refused lately out of body, so that a
// poisoned series does not spoil every batch. They are suspects again only if refused again.
func (s *sender) setApart(body string) (rest string, suspects []line) {
	if len(s.suspects) == 0 || time.Since(s.suspected) > suspicion {
		s.suspects = nil
		return body, nil
	}
	var others []line
	for _, l := range splitLines(body) {
		if s.suspects[l.shape()] {
			suspects = append(suspects, l)
		} else {
			others = append(others, l)
		}
	}
	for _, l := range suspects {
		delete(s.suspects, l.shape())
	}
	return joinLines(others), suspects
}
