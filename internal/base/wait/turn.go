package wait

import (
	"context"
	"sync"
)

// Turn is a lock whose wait can be cancelled. Waiters are served in order.
type Turn chan struct{}

// NewTurn returns one that is free.
func NewTurn() Turn { return make(Turn, 1) }

// Take waits for the turn, unless ctx ends.
func (t Turn) Take(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Lock waits for the turn, however long that takes.
func (t Turn) Lock() { t <- struct{}{} }

// Give ends the turn.
func (t Turn) Give() { <-t }

// InParallel calls work for 0 to n-1, at most so many at once, and waits for all.
func InParallel(n, atOnce int, work func(i int)) {
	var workers sync.WaitGroup
	turns := make(Turn, atOnce)
	for i := range n {
		turns.Lock()
		workers.Go(func() {
			defer turns.Give()
			work(i)
		})
	}
	workers.Wait()
}
