// Package deadline ends the waits of tests that run on the real clock.
package deadline

import (
	"context"
	"testing"
	"time"
)

// Limit is for a broken product, and measures nothing.
const Limit = 5 * time.Minute

// Context returns a context that ends with the test, or at the limit.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Limit)
	t.Cleanup(cancel)
	return ctx
}

// Receive returns the next value of a channel, or fails the test at the limit.
func Receive[T any](t testing.TB, values <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-values:
	case <-time.After(Limit):
		t.Fatalf("gave up waiting after %v", Limit)
	}
	return value
}

// Wait calls a function that blocks, and fails the test at the limit.
func Wait(t testing.TB, block func()) {
	t.Helper()
	done := make(chan struct{})
	go func() {
		defer close(done)
		block()
	}()
	Receive(t, done)
}

// Until waits for something that another goroutine or process does, and fails the test at the limit.
func Until(t testing.TB, what string, done func() bool) {
	t.Helper()
	for end := time.Now().Add(Limit); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
