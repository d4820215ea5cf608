// Package inbox collects an instrument's bytes, and knows when they arrived.
package inbox

import (
	"context"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
)

const (
	// away is the pause in reading after which waiting bytes are of unknown age.
	away = time.Second
	// longestRead keeps a pause of the process from hiding in a long wait.
	longestRead = 100 * time.Millisecond
)

// Stamp says when bytes arrived.
type Stamp struct {
	At      time.Time
	Delayed bool // they may have waited in the port for long
}

// Status returns the status of a value with this stamp.
func (s Stamp) Status() daq.Status {
	if s.Delayed {
		return daq.TimeDoubtful
	}
	return daq.OK
}

// Rising keeps the times of values apart that came in one read.
type Rising struct{ last time.Time }

// Next returns at, or else the first time after the one before that a store can tell from it.
func (r *Rising) Next(at time.Time) time.Time {
	if earliest := r.last.Add(time.Microsecond); at.Before(earliest) {
		at = earliest
	}
	r.last = at
	return at
}

// Inbox holds what has been read and not yet used.
type Inbox struct {
	Port   *acquire.Port // of the call in progress
	Bytes  []byte
	Newest Stamp     // of the last bytes
	Looked time.Time // when the last read ended

	buffer  [4096]byte
	backlog bool // the port has not been found empty since a pause
}

// Receive adds what has arrived, waiting up to wait for the first byte.
func (in *Inbox) Receive(ctx context.Context, wait time.Duration) (int, error) {
	for {
		step := min(max(wait, 0), longestRead)
		if in.backlog {
			step = 0
		}
		n, err := in.Port.Read(ctx, in.buffer[:], step)
		now := time.Now()
		delayed := in.backlog || now.Sub(in.Looked) > step+away
		in.Looked, in.backlog = now, delayed && n > 0
		if n > 0 {
			in.Bytes, in.Newest = append(in.Bytes, in.buffer[:n]...), Stamp{now, delayed}
		}
		if wait -= step; n > 0 || err != nil || wait <= 0 {
			return n, err
		}
	}
}

// WasAway reports whether the port has gone unread for so long that what waits there is of unknown age.
func (in *Inbox) WasAway() bool { return time.Since(in.Looked) >= away }

// Drop discards the first n bytes.
func (in *Inbox) Drop(n int) { in.Bytes = slices.Delete(in.Bytes, 0, n) }

// Clear discards all bytes.
func (in *Inbox) Clear() { in.Bytes = in.Bytes[:0] }

// Drain is [Inbox.Clear] and [acquire.Port.Drain].
func (in *Inbox) Drain(ctx context.Context, quiet, limit time.Duration) error {
	err := in.Port.Drain(ctx, quiet, limit)
	in.Bytes, in.Looked, in.backlog = in.Bytes[:0], time.Now(), false
	return err
}
