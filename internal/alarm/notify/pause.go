package notify

import (
	"cmp"
	"errors"
	"time"

	"github.com/daq/daq/internal/base/notelist"
)

// These bound the pause after a lasting refusal.
const firstLongRetry, longestLongRetry = 10 * time.Second, 10 * time.Minute

// hold is the pause after a refused login. It outlasts a reload and a restart, unless they change the route.
type hold struct {
	Until    time.Time
	Settings fingerprint
}

func (o *outbox) holdNote() string { return "alarm/hold/" + o.name }

// heldFor returns what is left of the pause after a refused login.
func (o *outbox) heldFor() time.Duration {
	o.mu.Lock()
	defer o.mu.Unlock()
	rest := time.Until(o.hold.Until)
	if o.route == nil || o.route.settings != o.hold.Settings || rest > longestLongRetry { // the clock was set back
		return 0
	}
	return rest
}

// adapt spares the far end after an attempt by route: it gives a slow one more time, and pauses logins.
func (o *outbox) adapt(route *Route, err error) {
	o.mu.Lock()
	if r, _ := errors.AsType[refusal](err); r.slow && o.route != nil {
		patient := *o.route
		patient.timeout, o.route = min(2*patient.timeout, longestTimeout), &patient
	}
	if o.refusing = cmp.Or(o.refusing, time.Now()); !isLasting(err) {
		o.refusing = time.Time{}
	}
	o.mu.Unlock()
	if login, ok := errors.AsType[badLogin](err); ok {
		o.hold = hold{Until: time.Now().Add(max(login.wait, o.longRetry())), Settings: route.settings}
		_ = notelist.Save(o.journal, o.holdNote(), []hold{o.hold}) // it is short and plain
	}
}

// longRetry grows so that the first ten minutes of a refusal see four attempts.
func (o *outbox) longRetry() time.Duration {
	o.mu.Lock()
	defer o.mu.Unlock()
	return min(max(3*time.Since(cmp.Or(o.refusing, time.Now())), firstLongRetry), longestLongRetry)
}
