// Package logs keeps a logger's log short, and keeps it from holding up the logger.
package logs

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"time"
)

const (
	firstPause   = time.Minute
	longestPause = time.Hour
	maxFaults    = 4096
)

// Thin returns a handler that passes a repeated warning or error the first
// time, and then at growing intervals with the number of repeats. Records are
// alike if they have the same message and "device". A record of lower level
// about a device, such as its reconnection, ends that device's faults.
func Thin(next slog.Handler) slog.Handler {
	return thinner{next: next, faults: &faults{seen: map[faultKey]*fault{}}}
}

type thinner struct {
	next   slog.Handler
	device string
	faults *faults
}

type faultKey struct{ message, device string }

type fault struct {
	logged, seen time.Time
	pause        time.Duration
	repeats      int
}

type faults struct {
	mu   sync.Mutex
	seen map[faultKey]*fault
}

func (t thinner) Enabled(ctx context.Context, level slog.Level) bool {
	return t.next.Enabled(ctx, level)
}

func (t thinner) WithGroup(name string) slog.Handler {
	t.next = t.next.WithGroup(name)
	return t
}

func (t thinner) WithAttrs(attrs []slog.Attr) slog.Handler {
	t.next = t.next.WithAttrs(attrs)
	for _, attr := range attrs {
		t.takeDevice(attr)
	}
	return t
}

func (t *thinner) takeDevice(attr slog.Attr) bool {
	if attr.Key == "device" {
		t.device = attr.Value.String()
	}
	return true
}

func (t thinner) Handle(ctx context.Context, record slog.Record) error {
	record.Attrs(t.takeDevice)
	if record.Level < slog.LevelWarn {
		t.faults.end(t.device)
		return t.next.Handle(ctx, record)
	}
	repeats, due := t.faults.count(faultKey{record.Message, t.device}, record.Time)
	if !due {
		return nil
	}
	if repeats > 0 {
		record = record.Clone()
		record.AddAttrs(slog.Int("repeats", repeats))
	}
	return t.next.Handle(ctx, record)
}

func (f *faults) end(device string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(f.seen, func(key faultKey, _ *fault) bool { return key.device == device })
}

func (f *faults) count(key faultKey, now time.Time) (repeats int, due bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	known := f.seen[key]
	if known == nil {
		if len(f.seen) >= maxFaults {
			clear(f.seen)
		}
		f.seen[key] = &fault{logged: now, seen: now, pause: firstPause}
		return 0, true
	}
	if now.Sub(known.seen) > 10*firstPause { // it had stopped
		known.pause = firstPause
	}
	known.seen = now
	known.repeats++
	if now.Sub(known.logged) < known.pause {
		return 0, false
	}
	repeats = known.repeats
	known.logged, known.pause, known.repeats = now, min(5*known.pause, longestPause), 0
	return repeats, true
}
