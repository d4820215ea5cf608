package dialog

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
	Delayed bool // the process was paused, so they may have waited in the port for long
	// Overflow says that a full port may have dropped bytes from among them. See [Reader].
	Overflow bool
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

// input holds the bytes that have been read and not yet used, and knows when each arrived.
type input struct {
	port    *acquire.Port
	reader  Reader
	pending []byte // the end of buffer
	buffer  []byte
	reads   []read // those that brought pending

	position position // where the last read ended

	heard   time.Time // when the last bytes came
	looked  time.Time // when the last read ended
	resumed time.Time // when a pause ended; zero once the port has been found empty since
}

// Bus is a port's connection if devices take turns on it. Shared is where their
// drivers, which are of one kind, keep what they must know of each other's traffic.
type Bus interface{ Shared() *any }

// position is a place in the input of a port, which several devices may share.
type position struct {
	conn      acquire.Conn
	bytesRead int64
}

func positionOf(port *acquire.Port) position {
	at := position{conn: port.Conn}
	if counter, ok := port.Conn.(interface{ BytesRead() int64 }); ok {
		at.bytesRead = counter.BytesRead()
	}
	return at
}

// read is one batch of bytes, and how many of them are still pending.
type read struct {
	Stamp
	size int
}

// receive adds what has arrived, waiting a short part of wait for the first byte.
func (in *input) receive(ctx context.Context, wait time.Duration) (int, error) {
	delayed := time.Since(in.resumed) < away
	if wait = min(max(wait, 0), longestRead); delayed {
		wait = 0
	}
	held := len(in.pending)
	buffer, unsure, err := in.reader.Append(ctx, in.port, append(in.buffer[:0], in.pending...), wait)
	in.buffer, in.pending, in.position = buffer, buffer, positionOf(in.port)
	n := len(buffer) - held

	now := time.Now()
	if now.Sub(in.looked) > wait+away || unsure > 0 {
		in.resumed, delayed = now, true
	}
	if in.looked = now; n == 0 {
		in.resumed = time.Time{}
		return 0, err
	}
	in.heard, in.reads = now, append(in.reads, read{Stamp{At: now, Delayed: delayed}, n - unsure})
	if unsure > 0 {
		in.reads = append(in.reads, read{Stamp{At: now, Delayed: true, Overflow: true}, unsure})
	}
	return n, err
}

// take removes the first size bytes. Their stamp is that of the last of them, with an overflow among any.
func (in *input) take(size int) (taken Message) {
	taken.Bytes, in.pending = in.pending[:size:size], in.pending[size:]
	for size > 0 {
		first := &in.reads[0]
		n := min(size, first.size)
		taken.Stamp = Stamp{At: first.At, Delayed: first.Delayed, Overflow: first.Overflow || taken.Overflow}
		first.size, size = first.size-n, size-n
		if first.size == 0 {
			in.reads = slices.Delete(in.reads, 0, 1)
		}
	}
	return taken
}

// Pending returns the start of a message whose end has not come.
func (in *input) Pending() []byte { return in.pending }

// Heard returns when the last bytes came.
func (in *input) Heard() time.Time { return in.heard }

// WasAway reports whether the port has gone unread for so long that what waits there is of unknown age.
func (in *input) WasAway() bool { return time.Since(in.looked) >= away }
