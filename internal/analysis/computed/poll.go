package computed

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
)

// A "with" of the input's own polled device gives its sample from the same poll, be that earlier or
// later. The samples of one poll are a whole number of seconds apart, mostly 0: see pipeline/poll.go.
// Stores of formats 1 and 2 have the time of each reply, and there the nearest ones belong together.

// longestPoll bounds the wait for the rest of a poll, whatever max_age says.
const longestPoll = daq.Time(time.Hour / time.Microsecond)

// inexact is added to a distance that is no whole number of seconds, which then ranks behind all that are.
const inexact daq.Time = 1 << 61

// distance ranks two times: the smaller it is, the likelier they are from one poll.
func distance(a, b daq.Time) daq.Time {
	d := max(a-b, b-a)
	if d%durations.Micros(time.Second) != 0 {
		d += inexact
	}
	return d
}

// ofPoll returns o's sample from the poll of the input's sample at t; it is missing if there is none.
// The answer is final once all samples up to settled have come.
func (o *other) ofPoll(t daq.Time, epoch uint32) (found daq.Sample, settled daq.Time) {
	reach := min(durations.Micros(cmp.Or(o.maxAge, defaultMaxAge)), longestPoll)
	found, least := daq.Sample{Status: daq.Missing}, never
	for _, s := range o.recent.around(t, epoch) {
		d := distance(s.Time, t)
		ofAnotherPoll := slices.ContainsFunc(o.inputs.around(s.Time, epoch), func(x pastSample) bool { return distance(s.Time, x.Time) < d })
		if d < least && d%inexact <= reach && !ofAnotherPoll {
			found, least = s.Sample, d
		}
	}
	if least < inexact {
		return found, always
	}
	settled = t + reach
	for _, next := range o.inputs.around(t, epoch) {
		if next.Time > t {
			settled = min(settled, next.Time)
		}
	}
	return found, settled
}

// pollsEnd returns the first of a block's samples, between from and to, that must wait
// for the rest of its poll, or to. All samples up to passed have come.
func (e *evaluator) pollsEnd(block *daq.Block, from, to int, passed daq.Time) int {
	for j := range e.others {
		for i, o := from, &e.others[j]; o.inputs != nil && i < to; i++ {
			if _, settled := o.ofPoll(block.Time(i), block.Epoch); settled > passed {
				to = i
			}
		}
	}
	return to
}
