package health

import (
	"math/bits"
	"time"
)

// Outcomes remembers which of the latest samples of a channel, or runs of a job, had a result.
type Outcomes struct {
	failed uint32 // a bit each, the newest lowest
	count  int
	since  time.Time // of the first failure after the last success
}

const remembered = 20

// Add takes an outcome of now.
func (o *Outcomes) Add(ok bool) {
	o.failed, o.count = o.failed<<1&(1<<remembered-1), min(o.count+1, remembered)
	if !ok {
		if o.failed |= 1; o.streak() == 1 {
			o.since = time.Now()
		}
	}
}

// FailedAt returns the outcomes of something that failed at t, before a restart.
func FailedAt(t time.Time) Outcomes { return Outcomes{failed: 1, count: 1, since: t} }

// streak counts the failures since the last success.
func (o Outcomes) streak() int { return bits.TrailingZeros32(^o.failed) }

// failing reports whether failures have lasted. A single one counts if no
// success follows within the hour, since some jobs run once a day.
func (o Outcomes) failing() bool {
	age := time.Since(o.since)
	return o.streak() >= 3 && age >= 10*time.Second || o.streak() > 0 && age >= time.Hour
}

// unreliable reports whether failures keep coming back. One outage, however long, is over when it ends.
func (o Outcomes) unreliable() bool {
	episodes, recent := bits.OnesCount32(o.failed&^(o.failed>>1)), o.failed&0b11111 != 0
	return episodes >= 4 && recent
}
