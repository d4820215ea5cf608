package simtest

import (
	"context"
	"testing"
	"time"
)

// Background runs work until stop is called or the test ends. It fails the test if work then takes over a minute to return.
func Background(t testing.TB, work func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		work(ctx)
	}()
	stop = func() {
		t.Helper()
		cancel()
		Await(t, done, time.Minute)
	}
	t.Cleanup(stop)
	return stop
}

// Await fails the test unless done delivers or is closed within limit.
func Await(t testing.TB, done <-chan struct{}, limit time.Duration) {
	t.Helper()
	select {
	case <-done:
	case <-time.After(limit):
		t.Fatalf("still at work after %v", limit)
	}
}
