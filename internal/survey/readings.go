package survey

import (
	"context"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/wait"
)

const (
	// spareRetries is how many retries a round has beyond one for each reading.
	spareRetries = 3
	// maxTimeouts in a row show that a channel is dead, not disturbed.
	maxTimeouts = 3
	retryPause  = 500 * time.Millisecond
)

// tally is what a round has of one channel.
type tally struct {
	channel, unit string
	samples       []sample // the readings that count so far
	retries       int      // transient failures
	timeouts      int      // in a row
	lastPoll      int      // the last one that had this channel
	summary       summary
}

// sample is a reading with a value.
type sample struct {
	acquire.Reading
	row, poll int
}

// collect polls until every channel has its readings or the retries are used
// up, and reports whether ctx allowed that.
func (r *round) collect(ctx context.Context) bool {
	for {
		first := len(r.rows)
		r.polls++
		for _, reading := range r.Device.Poll(ctx) {
			r.add(reading)
		}
		if ctx.Err() != nil {
			return false
		}
		if !r.wantsMore() {
			break
		}
		disturbed := false
		for i := first; i < len(r.rows); i++ {
			if isTransient(r.rows[i].Reading) {
				disturbed, r.rows[i].Note = true, noteRetry
			}
		}
		if disturbed && !wait.Sleep(ctx, retryPause) {
			return false
		}
	}
	if r.time.IsZero() {
		r.time = time.Now()
	}
	return true
}

func (r *round) add(reading acquire.Reading) {
	s := r.find(reading.Channel)
	if s == nil {
		s = &tally{channel: reading.Channel, unit: reading.Unit}
		r.tallies = append(r.tallies, s)
	}
	s.lastPoll = r.polls
	if reading.Time.After(r.time) {
		r.time = reading.Time
	}
	if s.timeouts++; reading.Status != daq.Timeout {
		s.timeouts = 0
	}
	if isTransient(reading) {
		s.retries++
	}

	row := Row{Reading: reading}
	switch {
	case !reading.Status.HasValue():
		if r.Repeat > 0 {
			row.Note = noteFailed
		}
	case len(s.samples) < max(r.Repeat, 1):
		s.samples = append(s.samples, sample{reading, len(r.rows), r.polls})
	default: // it came with another channel's retry
		row.Note = noteSurplus
	}
	r.rows = append(r.rows, row)
}

func (r *round) find(channel string) *tally {
	if i := slices.IndexFunc(r.tallies, func(s *tally) bool { return s.channel == channel }); i >= 0 {
		return r.tallies[i]
	}
	return nil
}

func (r *round) wantsMore() bool {
	if r.Repeat <= 0 || r.polls >= 2*r.Repeat+spareRetries {
		return false
	}
	return slices.ContainsFunc(r.tallies, func(s *tally) bool {
		return s.lastPoll == r.polls && r.polls-s.retries < r.Repeat && s.timeouts < maxTimeouts
	})
}

func isTransient(reading acquire.Reading) bool {
	return reading.Transient && !reading.Status.HasValue()
}
