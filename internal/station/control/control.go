// Package control lets a command reach the process that holds a store, by
// HTTP over the store's local socket. Both ends are the same program, so the
// messages are no public API.
package control

import (
	"context"
	"io"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/corrected"
)

// Station is what commands do with a station, in this process or another. A
// wrong call is an acquire.UsageError.
type Station interface {
	Actions
	Status(ctx context.Context) (health.Report, error)
	Command(ctx context.Context, request Command) (string, error)
	Diagnose(ctx context.Context, device string) (Diagnosis, error)
	// Teach returns the east, north and height of the prism that a wall's telescope points at.
	Teach(ctx context.Context, request Teach) ([3]float64, error)
	// Sync returns the number of points that it sent.
	Sync(ctx context.Context, request Sync) (int64, error)
	Import(ctx context.Context, request Import, capture io.Reader) (Imported, error)
}

// Actions is the part of a [Station] that the web page may use too. Each leaves
// a record on the disk, and none changes an instrument's settings.
type Actions interface {
	AddNote(ctx context.Context, note Note) error
	// Acknowledge records that someone has seen the raised alarm of that name.
	Acknowledge(ctx context.Context, alarm string) error
	Correct(ctx context.Context, request corrected.Request) (corrected.Outcome, error)
	// Measure runs a scheduled job now.
	Measure(ctx context.Context, job string) (Measurement, error)
}

// Note is what a person wants to have among the events.
type Note struct {
	Text   string
	Device string    // empty: the whole station
	Time   time.Time // zero: now
}

// Measurement is the result of one run of a job.
type Measurement struct {
	Rows     []Row
	Streamed int64 // samples, for a job with a duration
	OK       bool
	Fault    string // why the device was not reached
}

// Row is a raw or derived reading.
type Row struct {
	Device  string
	Channel health.Channel
	Reason  string // why it does not count, or has no value
}

// Command is a call of "daq ctl".
type Command struct {
	Device, Name string
	Args         []string
}

// Teach is a call of "daq points --add".
type Teach struct{ Job, Point string }

// Diagnosis is the result of "daq diagnose".
type Diagnosis struct {
	OK                 bool
	Report, Transcript string
}

// Sync asks a service to send its backlog, or with Again a span of time.
type Sync struct {
	Table    string // the service's, in the config
	Again    bool
	Verify   bool // an archive is read back whole
	From, To daq.Time
}

// Import describes a raw capture.
type Import struct {
	Device string
	Name   string // of the file, for messages
	Start  time.Time
}

// Imported is what a capture held.
type Imported struct {
	Samples, Gaps, Lost int64
	First, Last         daq.Time
	Overlaps            bool // the store already had samples of these times
}

// A request's arguments travel in a header, which leaves the body to a capture.
const argumentsHeader = "Daq-Arguments"

type reply[T any] struct {
	Result T
	Error  string
	Usage  bool
}
