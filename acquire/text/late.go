package text

import (
	"context"
	"slices"
	"time"

	"github.com/daq/daq/acquire/internal/dialog"
)

// lateReplies is what an instrument may still answer.
//
// Most replies do not name their request, so a late one looks like the answer
// to the next. Two rules keep them apart:
//
//  1. After a timeout, nothing is sent for one and a half timeouts more.
//  2. The next answer that could be the late one is dropped. Its request is sent
//     again once the instrument has been silent for a timeout.
//
// An instrument that is always too slow gives no value. By rule 1 its replies are
// 2.5 timeouts apart, and rule 2 waits only 2 for the next.
type lateReplies struct {
	requests []*request // unanswered
	unknown  bool       // a reply of any form may come
	// unsure says that the only request got just lines that match nothing. Most likely they were its
	// reply, so the next answer is kept, unless another line follows it within the timeout.
	unsure   bool
	answered time.Time // when the last reply came that was beyond doubt
	copied   bool      // the last answer was a copy, and the true one has come since
	slow     bool      // one timeout of silence has proved too short, so catchUp waits longer
}

// longestDelay is the most timeouts that daq waits for an instrument to catch up.
const longestDelay = 15

func (l *lateReplies) expect(r *request) {
	if !slices.Contains(l.requests, r) {
		l.requests = append(l.requests, r)
	}
}

func (l *lateReplies) any() bool { return l.unknown || l.unsure || len(l.requests) > 0 }

func (l *lateReplies) mayBe(line []byte) bool {
	return l.unknown || slices.ContainsFunc(l.requests, func(r *request) bool { return r.matches(line) })
}

// holdBack follows a timeout, and reports whether the reply came after all.
func (d *driver) holdBack(ctx context.Context, isReply func([]byte) bool) (came bool, _ error) {
	for deadline := d.holdUntil(); ; {
		m, err := d.dialog.Next(ctx, deadline)
		if dialog.Failed(err) {
			return came, nil
		}
		if err != nil {
			return came, err
		}
		if !m.Junk && isReply(m.Bytes) {
			d.skipped.set(m, tooLate)
			came = true
		}
	}
}

func (d *driver) holdUntil() time.Time { return time.Now().Add(d.dialog.Timeout * 3 / 2) }

// catchUp lets the replies go by that an instrument, which has just answered, may still owe.
func (d *driver) catchUp(ctx context.Context) error {
	quiet := d.dialog.Timeout
	if d.late.copied {
		quiet /= 4
	} else if d.late.slow {
		// No reply can be later than the whole trouble has lasted.
		quiet = max(quiet, min(time.Since(d.late.answered), longestDelay*quiet))
	}
	err := d.hush(ctx, quiet, quiet+3*d.dialog.Timeout)
	if err == nil {
		d.late = lateReplies{answered: d.late.answered, slow: true}
	}
	return err
}
