package diagnose

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
)

// maxRecord bounds the record of an instrument that sends without end.
const maxRecord = 8 << 20

// recorder is a borrowed connection that writes down its traffic.
type recorder struct {
	acquire.Conn
	began   time.Time
	text    strings.Builder
	traffic traffic // in the current step
}

// note adds a line to the record: seconds, the kind of line, and its text as a Go string.
func (r *recorder) note(kind byte, text string) {
	if r.text.Len() < maxRecord {
		fmt.Fprintf(&r.text, "%.6f %c %+q\n", time.Since(r.began).Seconds(), kind, text)
	}
}

func (r *recorder) Read(p []byte, wait time.Duration) (int, error) {
	n, err := r.Conn.Read(p, wait)
	if n > 0 {
		r.note('<', string(p[:n]))
		r.traffic.receive(n)
	}
	return n, err
}

func (r *recorder) Write(p []byte) error {
	r.note('>', string(p))
	r.traffic.send()
	return r.Conn.Write(p)
}

// Close leaves the connection to its owner.
func (r *recorder) Close() error { return nil }

// traffic sums up one step's requests and replies.
type traffic struct {
	requests, received int
	sent               time.Time       // of the last request
	answered           bool            // whether anything has followed it
	replies            []time.Duration // from each request to the last byte before the next
}

func (t *traffic) send() { t.requests, t.sent, t.answered = t.requests+1, time.Now(), false }

func (t *traffic) receive(n int) {
	if t.received += n; t.requests == 0 {
		return
	}
	if !t.answered {
		t.replies, t.answered = append(t.replies, 0), true
	}
	t.replies[len(t.replies)-1] = time.Since(t.sent)
}

// describe gives the replies' times only withTimes, since a stream's values are no replies.
func (t *traffic) describe(withTimes bool) string {
	text := fmt.Sprintf("Requests sent: %d. Bytes received: %d.", t.requests, t.received)
	if len(t.replies) == 0 || !withTimes {
		return text
	}
	quickest, slowest := rounded(slices.Min(t.replies)), rounded(slices.Max(t.replies))
	if quickest == slowest {
		return fmt.Sprintf("%s Replies took %v.", text, slowest)
	}
	return fmt.Sprintf("%s Replies took %v to %v.", text, quickest, slowest)
}
