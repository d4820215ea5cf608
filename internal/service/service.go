// Package service says what a station runs behind its store. Each kind of service has a folder
// below this one, with its config table, its health and its metrics, and a line in package services.
// The station starts and stops them all alike, and never waits for one.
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
	// Describe adds the service's state, checks and metrics to a report. It never waits for I/O.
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

// Observer is a [Service] that judges itself by its past. It is shown a report every [health.ObserveEvery].
type Observer interface {
	Observe(report *health.Report)
}

// Sender is a [Service] that a command can ask to send now.
type Sender interface {
	// Send returns how much it has sent.
	Send(ctx context.Context, request control.Sync) (int64, error)
}

// Server is a [Service] that people reach at a URL.
type Server interface {
	// Address waits for Run's first attempt to listen, and returns the URL or "".
	Address() string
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
