package influx

import (
	"cmp"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/store"
)

// outcome is what became of some points.
type outcome struct {
	bodies             int
	sent               int64
	refused, postponed tallies
	damage             string // the first that had to be skipped
	refusal            string // for [Status]
}

// shortfall tells a user who waits for the sync that not all could be read.
func (o *outcome) shortfall() error {
	if o.damage == "" {
		return nil
	}
	return fmt.Errorf(`all that could be read was sent, but %s (run "daq verify")`, o.damage)
}

// tally sums up the refused or postponed points of a device.
type tally struct {
	points      int64
	presumed    bool // some were not refused singly, and may be good
	first, last daq.Time
	why         string // the latest reason
}

// tallies are by device.
type tallies map[string]tally

func (all *tallies) add(device string, t tally) {
	if before, ok := (*all)[device]; ok {
		t = tally{before.points + t.points, before.presumed || t.presumed, min(before.first, t.first), max(before.last, t.last), t.why}
	} else if *all == nil {
		*all = tallies{}
	}
	(*all)[device] = t
}

// refuse takes points out of those counted as sent.
func (o *outcome) refuse(r refusal) {
	into := &o.refused
	if r.why.verdict == unexplained {
		into = &o.postponed
	} else if r.why.verdict != expired {
		o.refusal = r.points[0].device() + ": " + r.why.cause
	}
	for _, p := range r.points {
		into.add(p.device(), tally{1, r.presumed, p.time(), p.time(), r.why.cause})
	}
	o.sent -= int64(len(r.points))
}

func (o *outcome) add(other outcome) {
	o.bodies += other.bodies
	o.sent += other.sent
	o.damage, o.refusal = cmp.Or(o.damage, other.damage), cmp.Or(o.refusal, other.refusal)
	for device, t := range other.refused {
		o.refused.add(device, t)
	}
	for device, t := range other.postponed {
		o.postponed.add(device, t)
	}
}

// reporter keeps the status, and tells the log and the events. It is safe for concurrent use.
type reporter struct {
	store *store.Writer
	log   *slog.Logger

	mu        sync.Mutex
	status    Status
	announced bool    // the present outage has its event
	untold    tallies // refusals that no event has yet

	outageEvents, refusalEvents, warningEvents wait.Allowance
}

func (r *reporter) snapshot() Status {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.status
}

func (r *reporter) count(result outcome) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.status.Sent += result.sent
	if result.refusal != "" {
		r.status.LastRefusal, r.status.Refusal = time.Now(), result.refusal
	}
	for device, t := range result.refused {
		r.status.Refused += t.points
		r.untold.add(device, t)
		r.log.Warn("InfluxDB refuses points", "device", device, "points", t.points, "detail", t.why)
	}
	if len(r.untold) > 0 && r.refusalEvents.Take() {
		r.tellRefusals()
	}
}

// close records the refusals that were waiting for their event.
func (r *reporter) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tellRefusals()
}

func (r *reporter) tellRefusals() {
	for _, device := range slices.Sorted(maps.Keys(r.untold)) {
		t := r.untold[device]
		if t.presumed {
			t.why += "; not each was tried alone, so some may be good"
		}
		r.record(device, daq.KindRefused, fmt.Sprintf(
			"InfluxDB refused %d points from %v to %v: %s (they stay in the store; daq sync --from --to sends them again)",
			t.points, t.first, t.last, t.why))
	}
	r.untold = nil
}

// warn tells of points that will be late, or left out on purpose.
func (r *reporter) warn(device, detail string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.warningEvents.Take() {
		r.log.Warn("the sync to InfluxDB holds points back", "device", device, "detail", detail)
		r.record(device, daq.KindSync, detail)
	}
}

// due returns when the refusals that wait for their event may have it, or zero if none do.
func (r *reporter) due() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.untold) == 0 {
		return time.Time{}
	}
	return r.refusalEvents.Next()
}

func (r *reporter) fail(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.status.Fault == nil {
		r.status.FailingSince = time.Now()
	}
	r.status.Fault = err
	r.log.Warn("the sync to InfluxDB fails", "detail", err.Error())
	if !r.announced && r.outageEvents.Take() {
		r.announced = true
		r.record("", daq.KindSync, "failing: "+err.Error())
	}
}

func (r *reporter) succeed() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.status.Fault == nil {
		return
	}
	lasted := time.Since(r.status.FailingSince).Round(time.Millisecond)
	if r.announced {
		r.record("", daq.KindSync, fmt.Sprintf("recovered after %v", lasted))
	}
	r.log.Info("the sync to InfluxDB works again", "after", lasted)
	r.status.Fault, r.status.FailingSince, r.announced = nil, time.Time{}, false
}

func (r *reporter) record(device string, kind daq.Kind, detail string) {
	r.store.Record(daq.Event{Time: daq.TimeOf(time.Now()), Device: device, Kind: kind, Detail: detail})
}
