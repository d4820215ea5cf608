// Package acquire gets samples out of instruments: it opens ports, lets
// devices that share one take turns, and reconnects for ever.
//
// An instrument is described by a [Model], which makes a [Driver]. A driver
// speaks one protocol over a [Port] and nothing else: when it returns an error
// or panics, its [Device] closes the port, waits, and connects again.
//
// Drivers take their times from [time.Now] and keep its monotonic reading, so
// that a step of the system clock never shifts a sample.
package acquire

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/daq/daq"
)

// Model describes a kind of instrument.
type Model struct {
	Name  string // the value of the config key "driver"
	Title string
	Line  Line // the instrument's own serial settings
	// HasSerialNumber is set if the driver calls [Port.CheckSerial].
	HasSerialNumber bool

	// New checks the settings and returns a driver. It does no I/O. A fault in
	// the settings is a [*SettingError].
	New func(Settings) (Driver, error)

	// Decode reads bytes that an instrument sent, in constant memory, and
	// calls emit for every value and every unreadable place. It stops at the
	// first error of capture or emit.
	Decode func(capture io.Reader, emit func(Decoded) error) error
}

// Settings is what a config says about one device.
type Settings struct {
	Port       string
	Line       Line
	Timeout    time.Duration // for one reply; zero means the driver's default
	Terminator string        // "\r", "\n" or "\r\n"; empty means the driver's default

	// Decode fills a struct from the device's remaining keys, by its fields'
	// toml tags. Absent keys leave their fields as they are.
	Decode func(into any) error
	// Warn, if set, takes a doubt about a setting that is accepted all the same.
	Warn func(*SettingError)
}

// SettingError blames one config key.
type SettingError struct {
	Key     string
	Problem string // the cause, then the remedy in brackets
}

func (e *SettingError) Error() string { return e.Key + ": " + e.Problem }

// ErrSilent is returned, wrapped or not, by a driver whose instrument does not answer.
var ErrSilent = errors.New("the instrument does not answer")

// Driver speaks to one instrument. Its methods are never called concurrently.
// Each leaves the line quiet when it returns, so that a late reply is not
// taken for another device's.
type Driver interface {
	// Channels lists all that the driver can deliver. It does no I/O.
	Channels() []Channel

	// Connect brings the instrument into a known state and returns its
	// identity: type, serial number and firmware. It is called on a new port
	// and after every fault and every command that changed something.
	Connect(ctx context.Context, port *Port, sink Sink) (identity string, err error)

	// Poll takes one reading of each channel and hands it to sink. An error
	// that the instrument reports is a reading with a status; Poll itself fails
	// only when the port does or nothing answers.
	Poll(ctx context.Context, port *Port, sink Sink) error

	// Commands lists what "daq ctl" can do. It does no I/O.
	Commands() []Command
}

// Streamer is a [Driver] whose instrument can send by itself.
type Streamer interface {
	// Stream delivers to sink until ctx ends; it then stops the instrument,
	// delivers what was still on its way, and returns nil. It must notice a
	// stalled instrument within seconds and return an error.
	Stream(ctx context.Context, port *Port, sink Sink) error
}

// Releaser is a [Driver] that has something to do before daq lets go of the instrument.
type Releaser interface {
	Release(ctx context.Context, port *Port) error
}

// Dialer is a [Driver] that may need a transport of its own, such as CAN.
type Dialer interface {
	// Dial returns how to open its port, or nil for the ordinary way.
	Dial() func(context.Context) (Conn, error)
}

// Replayer is a [Driver] that can give times to a raw capture of its stream.
type Replayer interface {
	Replay(capture io.Reader, start time.Time, sink Sink) error
}

// Decoder is a [Driver] that reads a capture as [Model.Decode] does, but by its own settings.
type Decoder interface {
	Decode(capture io.Reader, emit func(Decoded) error) error
}

// Channel is one quantity that a driver delivers.
type Channel struct {
	Name string
	Unit string // empty if there is none, or only the instrument knows it
	// Optional channels get no timeout sample when a poll fails.
	Optional bool
	// Label is set if the values name something, such as a point, a setting or
	// the state of a switch. They are not measurements, and are never averaged.
	Label bool
	// OnChange is set if a stream sends a value only when it changes or is
	// triggered, so that silence is normal.
	OnChange bool
	// Direction is set if the values are angles that go round, and so are averaged on the circle.
	Direction bool
}

// Command reads or changes an instrument's settings.
type Command struct {
	Name  string
	Usage string // its arguments, such as "[HZ]"
	Help  string
	// Run returns text for the user, and whether the instrument was changed.
	// Wrong arguments are a [UsageError], and send nothing.
	Run func(ctx context.Context, port *Port, args []string) (text string, changed bool, err error)
}

// UsageError says why a command was refused. The connection stays up.
type UsageError string

func (e UsageError) Error() string { return string(e) }

// Sink takes what a driver delivers. Its methods never block and keep nothing
// that they are handed.
type Sink interface {
	Run(run Run)
	Reading(reading Reading)
	// Gap reports that about lost samples, of all channels together, are missing
	// from at on; 0 means that their number is unknown. A driver reports the gaps
	// within one call of Stream, and its [Device] those between two.
	Gap(at time.Time, lost int64, why string)
	Event(kind daq.Kind, detail string)
}

// Run is a stretch of a stream's evenly spaced counts. Runs that continue one
// another exactly, in Start, Period and Scale, are stored as one.
type Run struct {
	Channel, Unit string
	Start         time.Time
	Period        time.Duration
	Scale         daq.Scale
	Counts        []int32
	Doubtful      bool // the times may be wrong by more than a batch
}

// Reading is a single value, or the reason why there is none. Without a value
// it needs no unit: its [Device] gives it that of the channel's last value.
type Reading struct {
	Channel, Unit string
	Time          time.Time // when the reply arrived
	Value         float64
	Status        daq.Status
	Resolution    float64 // the value of one count, or 0 if unknown
	Transient     bool    // the error may pass, so trying again makes sense
}

// Decoded is one row of "daq decode", or one complaint.
type Decoded struct {
	Record              int64 // the frame, reply or line, from 1
	Channel, Unit, Text string
	Value               float64
	HasValue            bool
	Status              daq.Status
	// Problem, if set, says where and why some bytes were unreadable; only
	// Record is set beside it.
	Problem string
}
