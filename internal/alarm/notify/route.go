package notify

import (
	"context"
	"time"
)

const attemptTimeout = 30 * time.Second

// Route is one way to reach someone. [Hook], [Command] and [Email] make one.
type Route struct {
	// Name is unique in a station. It is the key of the route's outbox, so
	// waiting messages survive the correction of a URL.
	Name string
	// Target is the host or program. It holds no secret.
	Target string

	send func(context.Context, Message) (answer string, err error)
}

// Send makes one attempt to deliver msg, and says what came back. Neither result holds a secret.
func (r Route) Send(ctx context.Context, msg Message) (answer string, err error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	return r.send(ctx, msg)
}

// A refusal is a failure that may be due to the message, so that the route
// might take others. Any other failure is an outage.
type refusal struct {
	error
	// patience is how often the message must fail before the next may overtake it.
	patience int
}

// refused marks an answer that plainly says no, such as HTTP's 400.
func refused(err error) error { return refusal{err, 1} }

// perhapsRefused marks a failure that is more often an outage, such as HTTP's 500.
// Five attempts take 15 s.
func perhapsRefused(err error) error { return refusal{err, 5} }

// rateLimit is an outage for which the server may have named a time to wait.
type rateLimit struct {
	error
	wait time.Duration
}
