package wait

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// ErrNoAnswer is in the error of a call that was given up.
var ErrNoAnswer = errors.New("does not answer")

// Watch gives up on calls that nothing can cancel, such as a read from a dead network share.
// It is safe for concurrent use. A nil Watch waits for ever.
type Watch struct {
	Patience time.Duration

	mu      sync.Mutex
	overdue map[string]int // calls by their subject
}

// Await returns what call does, unless that takes too long. Then discard, if set, gets the late result,
// and until it has, further calls about the same subject fail at once. So they do not pile up.
func Await[T any](w *Watch, subject string, call func() (T, error), discard func(T)) (T, error) {
	if w == nil {
		return call()
	}
	var none T
	silent := fmt.Errorf("%s %w (check its disk or network)", subject, ErrNoAnswer)
	if w.addOverdue(subject, 0) > 0 {
		return none, silent
	}
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-time.After(w.Patience):
	}
	w.addOverdue(subject, 1)
	go func() {
		if err := <-done; err == nil && discard != nil {
			discard(result)
		}
		w.addOverdue(subject, -1)
	}()
	return none, silent
}

func (w *Watch) addOverdue(subject string, more int) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.overdue == nil {
		w.overdue = map[string]int{}
	}
	n := w.overdue[subject] + more
	if w.overdue[subject] = n; n == 0 {
		delete(w.overdue, subject)
	}
	return n
}
