package influx

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/daq/daq/internal/base/wait"
)

const (
	firstPause, longestPause = 500 * time.Millisecond, 10 * time.Second

	// A command tries so often, and gives up at once if asked to wait for longer.
	commandTries    = 4
	commandPatience = time.Minute
)

// backoff spaces out the tries in one outage.
type backoff struct{ ceiling time.Duration }

// after returns the pause that follows err. It is random, so that many stations do not return at once.
func (b *backoff) after(err error) time.Duration {
	b.ceiling = min(max(2*b.ceiling, firstPause), longestPause)
	jitter := rand.N(b.ceiling / 2)
	if f, ok := errors.AsType[*fault](err); ok {
		return max(b.ceiling/2, f.retryAfter) + jitter
	}
	return b.ceiling/2 + jitter
}

// retry tries a few times, for a user who is waiting.
func (s *Sync) retry(ctx context.Context, try func() (outcome, error)) (outcome, error) {
	var pauses backoff
	for tries := 1; ; tries++ {
		result, err := try()
		s.judge(ctx, result, err)
		if err == nil {
			return result, nil
		}
		pause := pauses.after(err)
		if ctx.Err() == nil && (tries == commandTries || pause > commandPatience) {
			return outcome{}, err
		}
		if !wait.Sleep(ctx, pause) {
			return outcome{}, ctx.Err()
		}
	}
}
