package notify

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"time"
)

// A hook or a command may take usualTimeout at first, and twice as long after each timeout.
const usualTimeout, longestTimeout = time.Minute, 5 * time.Minute

// Route is one way to reach someone. [Hook], [Command] and [Email] make one.
type Route struct {
	// Name is unique in a station. It is the key of the route's outbox, so
	// waiting messages survive the correction of a URL.
	Name string
	// Target is the host or program. It holds no secret.
	Target string
	// Contact names the one whom it reaches. A route of [notify] has none, and gets every message.
	Contact string

	send     func(context.Context, Message) (answer string, err error)
	timeout  time.Duration // of one attempt; zero if send has its own
	settings fingerprint
	// personal says that a person reads it, who wants one message for many alarms. A program gets each.
	personal bool
	// destination is equal for routes that end in the same place. It may hold a secret.
	destination string
}

// fingerprint shows that a route's settings have changed. It is stored, and so too short to give a password away.
type fingerprint uint16

func fingerprintOf(settings ...string) fingerprint {
	return fingerprint(crc32.ChecksumIEEE(fmt.Appendf(nil, "%q", settings)))
}

// Send makes one attempt to deliver msg, and says what came back. Neither result holds a secret.
func (r Route) Send(ctx context.Context, msg Message) (answer string, err error) {
	if r.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, r.timeout, tooSlow(r.timeout))
		defer cancel()
	}
	if answer, err = r.send(ctx, msg); err != nil && errors.Is(context.Cause(ctx), tooSlow(r.timeout)) {
		err = unconfirmed(err)
	}
	return answer, err
}

// tooSlow is why an attempt was ended.
type tooSlow time.Duration

func (t tooSlow) Error() string { return fmt.Sprintf("no answer within %v", time.Duration(t)) }

// A refusal is a failure that may be due to the message, so that the route
// might take others. Any other failure is an outage.
type refusal struct {
	error
	// patience is how often the message must fail before the next may overtake it.
	patience int
	lasting  bool // see isLasting
	slow     bool // the attempt ran out of time
}

// refused marks an answer that plainly says no, such as HTTP's 400.
func refused(err error) error { return refusal{error: err, patience: 1, lasting: true} }

// perhapsRefused marks a failure that is more often an outage, such as HTTP's 500.
// Five attempts take 15 s.
func perhapsRefused(err error) error { return refusal{error: err, patience: 5} }

// unconfirmed marks a message that was handed over without an answer. It may well have arrived.
func unconfirmed(err error) error { return refusal{error: err, patience: 2, slow: true} }

// rateLimit is an outage for which the server may have named a time to wait.
type rateLimit struct {
	error
	wait time.Duration
}

// badLogin says that the server has refused the credentials. Many ban an address at its fifth failure in ten minutes.
type badLogin struct {
	error
	wait time.Duration // at least
}

// isLasting reports whether trying again soon is of no use, or does harm.
func isLasting(err error) bool {
	r, _ := errors.AsType[refusal](err)
	_, isBadLogin := errors.AsType[badLogin](err)
	return r.lasting || isBadLogin
}
