package logs

import (
	"bytes"
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

const queueLength = 1024

// Queue is a writer that never blocks, so that a full pipe or a paused
// terminal costs log lines and not samples.
type Queue struct {
	lines   chan []byte // nil asks for the end
	dropped atomic.Int64
	done    chan struct{}
}

// NewQueue returns a queue that writes to w until it is closed.
func NewQueue(w io.Writer) *Queue {
	q := &Queue{lines: make(chan []byte, queueLength), done: make(chan struct{})}
	go func() {
		defer close(q.done)
		for line := <-q.lines; line != nil; line = <-q.lines {
			// There is nowhere to report that the log fails.
			_, _ = w.Write(line)
			if n := q.dropped.Swap(0); n > 0 {
				_, _ = fmt.Fprintf(w, "%d log lines were dropped because the log was not read\n", n)
			}
		}
	}()
	return q
}

func (q *Queue) Write(line []byte) (int, error) {
	if len(line) == 0 {
		return 0, nil
	}
	select {
	case q.lines <- bytes.Clone(line):
	default:
		q.dropped.Add(1)
	}
	return len(line), nil
}

// Close waits up to a second for the lines that are queued.
func (q *Queue) Close() {
	limit := time.After(time.Second)
	select {
	case q.lines <- nil:
	case <-limit:
		return
	}
	select {
	case <-q.done:
	case <-limit:
	}
}
