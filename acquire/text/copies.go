package text

import (
	"bytes"
	"context"
	"time"

	"github.com/daq/daq/acquire/internal/dialog"
)

// lastAnswer is the last line that answered a request. Some links send a reply twice, and
// the copy looks like the answer to the next request. Equal values look the same, and are common.
// So an answer that repeats the last is kept, unless another follows within the usual time.
type lastAnswer struct {
	request *request
	line    []byte
	at      time.Time
	trailer []byte // the last line since then that answers nothing, such as "OK"

	doubled bool // the line has come a second time
	copyDue bool // the answer before it came twice, so the next request waits for this one's copy
}

func (l *lastAnswer) set(r *request, line []byte, at time.Time) {
	*l = lastAnswer{request: r, line: append(l.line[:0], line...), at: at, trailer: l.trailer[:0], copyDue: l.doubled}
}

func (l *lastAnswer) message() dialog.Message {
	return dialog.Message{Bytes: l.line, Stamp: dialog.Stamp{At: l.at}}
}

// noteSurplus takes a line that no request has taken for its answer.
func (d *driver) noteSurplus(line []byte) {
	if d.last.request == nil || !d.last.request.matches(line) {
		d.last.trailer = append(d.last.trailer[:0], line...)
		return
	}
	d.last.doubled = true
	// What seemed a quick answer may have been a copy, so the usual times prove nothing.
	for _, r := range d.requests {
		r.latency = max(r.latency, d.dialog.Timeout/2)
	}
}

// awaitCopy lets the copy of the last answer go by, if one is likely.
func (d *driver) awaitCopy(ctx context.Context) (err error) {
	for err == nil && d.last.copyDue && !d.last.doubled && time.Since(d.last.at) < d.dialog.Timeout/4 {
		err = d.dialog.Listen(ctx, dialog.Linger)
	}
	return err
}

// trueAnswerWait is how long after r its true answer may come, if the line taken for it was another
// request's. For a copy it is short, so that equal values do not slow a fast schedule.
func (d *driver) trueAnswerWait(r *request, earlier lateReplies) time.Duration {
	switch {
	case earlier.unsure:
		return d.dialog.Timeout
	case r.latency == 0:
		return d.dialog.Timeout / 4
	}
	return max(2*r.latency, dialog.Linger)
}

// isFollowed reports whether a line that may be the true answer comes before the deadline.
// The same answer again is none, and nor is the trailer that followed the answer before.
func (d *driver) isFollowed(ctx context.Context, trailer string, deadline time.Time) (bool, error) {
	for {
		m, err := d.dialog.Next(ctx, deadline)
		if dialog.Failed(err) {
			return false, nil
		}
		if err != nil {
			return false, err
		}
		if d.pass(m); string(m.Bytes) != trailer {
			return !bytes.Equal(m.Bytes, d.last.line), nil
		}
	}
}
