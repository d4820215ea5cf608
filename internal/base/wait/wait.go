// Package wait lets a goroutine sleep until a time has passed, another wakes it, or its context ends.
package wait

import (
	"context"
	"time"
)

// Sleep reports whether d passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool { return Signal(nil).Sleep(ctx, d) }

// Signal wakes one goroutine. Several sends before that wakes count as one.
type Signal chan struct{}

// NewSignal returns a signal that has not been sent.
func NewSignal() Signal { return make(Signal, 1) }

// Send never blocks.
func (s Signal) Send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Sleep returns after d or a send, and reports whether ctx goes on.
func (s Signal) Sleep(ctx context.Context, d time.Duration) bool {
	// Timers that are due at once can crash Go's race detector under testing/synctest.
	if d <= 0 {
		return ctx.Err() == nil
	}
	select {
	case <-ctx.Done():
	case <-s:
	case <-time.After(d):
	}
	return ctx.Err() == nil
}
