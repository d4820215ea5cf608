// Package service says what a station runs behind its store: the sync, the
// exports and the web page, each in a folder below this one. The station
// starts, stops and judges them all alike, and never waits for one.
package service

import (
	"context"
	"log/slog"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

// Service reads from the store for as long as the logger runs.
type Service interface {
	// Run outlasts every fault, until ctx ends.
	Run(ctx context.Context)
	// Describe adds the service's state to a report. It never waits for I/O.
	Describe(report *health.Report)
}

// Finisher is a [Service] that wants a moment after the logger's last commit.
type Finisher interface {
	Finish(ctx context.Context)
}

// Ender is a [Service] whose work can be over for good, so that retention need no longer wait for it.
type Ender interface {
	Ended() bool
}

// Spec is a service as the config describes it.
type Spec struct {
	// Name is unique and fit for messages. Two services of one name never run at once.
	Name string
	// Fingerprint changes when a reload must restart the service.
	Fingerprint string
	// Consumer, if set, names its cursor in the store. Retention keeps what it has yet to take.
	Consumer string
	// New does no I/O that could hang.
	New func(Host) (Service, error)
	// Inspect, if set, is Describe for a station that is not running. backlog counts what Consumer has yet to take.
	Inspect func(report *health.Report, backlog int64)
}

// Host is what a station offers its services.
type Host struct {
	Store   *store.Writer
	Station Station
	Log     *slog.Logger
	Now     func() time.Time // the system clock
	Record  func(kind daq.Kind, detail string)
}

// Station is the running logger.
type Station interface {
	control.Station
	// Report is cheap.
	Report() health.Report
	// History returns what is stored now, which the caller closes.
	History() (*history.Reader, error)
}

// Backlog counts the samples and events in a consumer's pending ranges.
func Backlog(pending []store.Range) (n int64) {
	for _, r := range pending {
		n += int64(r.To - r.From)
	}
	return n
}
