package influx

import (
	"context"
	"errors"
	"time"

	"github.com/daq/daq/internal/base/wait"
)

const (
	// A command tries so often, and gives up at once if asked to wait for longer.
	commandTries    = 4
	commandPatience = time.Minute
)

// pauseAfter returns the pause that follows err, which is longer if the server has asked for that.
func pauseAfter(pauses *wait.Backoff, err error) time.Duration {
	if f, ok := errors.AsType[*fault](err); ok {
		return pauses.Next(f.retryAfter)
	}
	return pauses.Next(0)
}

// retry tries a few times, for a user who is waiting.
func (s *Sync) retry(ctx context.Context, try func() (outcome, error)) (outcome, error) {
	var pauses wait.Backoff
	for tries := 1; ; tries++ {
		result, err := try()
		s.judge(ctx, result, err)
		if err == nil {
			return result, nil
		}
		pause := pauseAfter(&pauses, err)
		if ctx.Err() == nil && (tries == commandTries || pause > commandPatience) {
			return outcome{}, err
		}
		if !wait.Sleep(ctx, pause) {
			return outcome{}, ctx.Err()
		}
	}
}
