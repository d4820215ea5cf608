package wait

import (
	"math/rand/v2"
	"time"
)

// The bounds of a [Backoff]'s pauses.
const (
	FirstPause   = 500 * time.Millisecond
	LongestPause = 10 * time.Second
)

// Backoff spaces out the tries in one outage. The zero value is for its start.
type Backoff struct{ ceiling time.Duration }

// Next returns a pause of at least least. It is random, so that many stations do not return at once.
func (b *Backoff) Next(least time.Duration) time.Duration {
	b.ceiling = min(max(2*b.ceiling, FirstPause), LongestPause)
	return max(b.ceiling/2, least) + rand.N(b.ceiling/2)
}

// AtLongest reports whether the pauses have stopped growing.
func (b *Backoff) AtLongest() bool { return b.ceiling == LongestPause }

// Burst is how many events in a row an [Allowance] lets through. Then it is one in spacing.
const Burst = 10

const spacing = 10 * time.Minute

// Allowance keeps a flapping link from flooding the events. It is a token bucket, full at first.
type Allowance struct{ full time.Time }

// Take reports whether there may be an event now.
func (a *Allowance) Take() bool {
	if time.Now().Before(a.Next()) {
		return false
	}
	a.full = time.Now().Add(max(time.Until(a.full), 0) + spacing)
	return true
}

// Next returns from when Take succeeds.
func (a *Allowance) Next() time.Time { return a.full.Add(-(Burst - 1) * spacing) }
