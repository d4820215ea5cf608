// Package health describes and judges the state of a station, for "daq status",
// the web page, /healthz, /metrics and the alarms alike. The JSON names are a public API.
package health

import (
	"cmp"
	"slices"
	"time"

	"github.com/daq/daq"
)

// Report is the state of a station at one moment.
type Report struct {
	Station string    `json:"station"`
	Version string    `json:"version"`
	Time    time.Time `json:"time"`
	Running bool      `json:"running"`
	Started time.Time `json:"started,omitzero"`
	Healthy bool      `json:"healthy"`
	// Problems says in a sentence each why the station is not healthy.
	Problems []string `json:"problems"`
	Checks   []Check  `json:"-"`
	// Zone is the station's, for the times in sentences. Nil is UTC.
	Zone *time.Location `json:"-"`

	Devices []Device `json:"devices"`
	Jobs    []Job    `json:"jobs"`
	Alarms  []Alarm  `json:"alarms"`
	Store   Store    `json:"store"`

	// The services add their states, their checks and their metrics.
	Services States  `json:"-"`
	Metrics  Metrics `json:"-"`

	Limits   []Limit   `json:"limits,omitempty"`
	Triggers []Trigger `json:"triggers,omitempty"`
	Fatigue  []Fatigue `json:"fatigue,omitempty"`
}

// State is how a device is doing.
type State string

// The states of a device.
const (
	Connecting   State = "connecting"
	Connected    State = "connected"
	Disconnected State = "disconnected"
	Idle         State = "idle" // no job uses it, or no logger runs
)

// Device is one instrument. Its counters begin when the logger starts.
type Device struct {
	Name     string    `json:"name"`
	Driver   string    `json:"driver"`
	Port     string    `json:"port"`
	State    State     `json:"state"`
	Identity string    `json:"identity"`
	Fault    string    `json:"fault,omitempty"`
	Rate     float64   `json:"rate_hz"` // of a stream, as measured
	Samples  int64     `json:"samples"`
	Errors   int64     `json:"errors"` // samples without a value
	Lost     int64     `json:"lost"`   // samples in gaps
	Channels []Channel `json:"channels"`
	Due      float64   `json:"-"` // samples a second that a stream should deliver, in all channels

	ConnectedAt time.Time `json:"-"` // on the monotonic clock
	Unheard     bool      `json:"-"` // its port is open, but nothing shows yet that an instrument is there
	Listening   bool      `json:"-"` // it is streaming now

	Refused bool `json:"-"` // its port has an instrument that is not its own
	// Replacement describes the last time that it got another instrument.
	Replacement    string `json:"-"`
	ReplacedLately bool   `json:"-"`

	Unmatched *Unmatched `json:"unmatched,omitempty"`
}

// Unmatched is the last line from a text instrument that gave no value.
type Unmatched struct {
	Line   string    `json:"line"`
	Reason string    `json:"reason"` // such as "matches no template"
	Time   time.Time `json:"time"`
	Count  int64     `json:"count"` // of all such lines
}

// Channel is the latest sample of a series.
type Channel struct {
	Name   string    `json:"name"`
	Unit   string    `json:"unit"`
	Time   time.Time `json:"time"`
	Value  *float64  `json:"value"` // null if the status has none
	Status string    `json:"status"`
	// Label and OnChange are as in acquire.Channel.
	Label    bool `json:"label,omitempty"`
	OnChange bool `json:"on_change,omitempty"`

	Derived bool `json:"derived,omitempty"`
	// Late says that a value was due and has not come.
	Late bool `json:"late,omitempty"`
	// LastGood is the last value, if the latest sample has none.
	LastGood *Value `json:"last_good,omitempty"`

	Age      time.Duration `json:"-"` // of the latest sample, whatever the system clock did since
	Interval time.Duration `json:"-"` // between its samples in the run before; 0 if unknown
	Overdue  bool          `json:"-"` // it was streaming steadily, and has stopped
	Outcomes Outcomes      `json:"-"`
}

// Value is a measured value and its time.
type Value struct {
	Time  time.Time `json:"time"`
	Value float64   `json:"value"`
}

// ValueTime returns the time of the last value, or zero if none is known.
func (c Channel) ValueTime() time.Time {
	switch {
	case c.Value != nil:
		return c.Time
	case c.LastGood != nil:
		return c.LastGood.Time
	}
	return time.Time{}
}

// ChannelOf describes a sample.
func ChannelOf(name, unit string, sample daq.Sample) Channel {
	c := Channel{Name: name, Unit: unit, Time: sample.Time.UTC(), Status: sample.Status.String()}
	if sample.Status.HasValue() {
		c.Value = &sample.Value
	}
	return c
}

// WithLastGood adds the last sample that had a value, which is zero if none did.
func (c Channel) WithLastGood(good daq.Sample) Channel {
	if c.Value == nil && good != (daq.Sample{}) {
		c.LastGood = &Value{good.Time.UTC(), good.Value}
	}
	return c
}

// Channel returns a channel and its device, or zero values.
func (r *Report) Channel(device, name string) (Device, Channel) {
	if i := slices.IndexFunc(r.Devices, func(d Device) bool { return d.Name == device }); i >= 0 {
		d := r.Devices[i]
		if i := slices.IndexFunc(d.Channels, func(c Channel) bool { return c.Name == name }); i >= 0 {
			return d, d.Channels[i]
		}
	}
	return Device{}, Channel{}
}

// LocalTime writes t for a sentence, in the station's zone and with its offset.
func (r *Report) LocalTime(t time.Time) string {
	return t.In(cmp.Or(r.Zone, time.UTC)).Format("2006-01-02 15:04:05 -07:00")
}

// Job is one [[job]] of the config.
type Job struct {
	Name     string    `json:"name"`
	Device   string    `json:"device"`
	Prefix   string    `json:"prefix,omitempty"`   // begins the names of its derived channels
	Schedule string    `json:"schedule,omitempty"` // empty for a continuous stream
	Next     time.Time `json:"next,omitzero"`
	// Interval is the seconds from the next run to the one after.
	Interval  float64  `json:"interval_s,omitempty"`
	Repeat    int      `json:"repeat,omitempty"`    // readings in a round
	Reference *float64 `json:"reference,omitempty"` // the metres that a displacement counts from
	Wall      *Wall    `json:"wall,omitempty"`
	// Listens says that a run waits, for however long, until the instrument sends by itself.
	Listens  bool     `json:"-"`
	Outcomes Outcomes `json:"-"`
	// Overrun is for how long the run under way has kept the next from starting.
	Overrun time.Duration `json:"-"`
}

// Alarm is an alarm that is raised now.
type Alarm struct {
	Name string `json:"name"`
	// Since is the time of the last value for an alarm about missing ones, and otherwise of the raising.
	Since  time.Time `json:"since"`
	Detail string    `json:"detail"` // of a limit alarm: with the present and the extreme value
	// Kind is as in the alarm's messages, such as "limit" or "device". An alarm
	// without a kind sends no messages, and cannot be acknowledged.
	Kind         string    `json:"kind,omitempty"`
	Level        string    `json:"level,omitempty"` // "alarm" or "warning", if it has a kind
	Device       string    `json:"device,omitempty"`
	Channel      string    `json:"channel,omitempty"`
	Acknowledged time.Time `json:"acknowledged,omitzero"`
	// Problem is the one of the report's Problems that has the same cause, if any.
	Problem string `json:"problem,omitempty"`

	// Only limit alarms have values, and none for a sample that is out of range. Those of the kind "change" have changes.
	Value   *float64 `json:"value,omitempty"`   // the latest
	Extreme *float64 `json:"extreme,omitempty"` // the furthest beyond the limit since the raising
	Unit    string   `json:"unit,omitempty"`
}

// Limit is the limits that one [[alarm]] sets on a channel, in that channel's unit.
type Limit struct {
	Alarm   string   `json:"alarm"`
	Device  string   `json:"device"`
	Channel string   `json:"channel"`
	Above   *float64 `json:"above,omitempty"`
	Below   *float64 `json:"below,omitempty"`
	Level   string   `json:"level,omitempty"` // "warning", or else it is an alarm's
}

// Trigger is one [[trigger]] of the config, and the channel that it watches.
type Trigger struct {
	Name    string `json:"name"`
	Device  string `json:"device"`
	Channel string `json:"channel"`
}

// Fatigue is how one [[fatigue]] of the config counts a channel, in that channel's unit.
type Fatigue struct {
	Device   string  `json:"device"`
	Channel  string  `json:"channel"`
	Gate     float64 `json:"gate"`
	Spike    float64 `json:"spike,omitempty"`
	Category float64 `json:"category"`
	Slope    float64 `json:"slope,omitempty"`
}

// Store is the state of the local store and its disk.
type Store struct {
	Path      string        `json:"path"`
	Bytes     int64         `json:"bytes"`
	MaxBytes  int64         `json:"max_bytes,omitempty"`
	FreeBytes int64         `json:"free_bytes"`
	DaysLeft  *float64      `json:"days_left"` // until the disk is full; null if unknown or never
	Samples   int64         `json:"samples"`
	Oldest    time.Time     `json:"oldest,omitzero"`
	Newest    time.Time     `json:"newest,omitzero"`
	Committed time.Time     `json:"committed,omitzero"` // the last commit
	Waiting   int64         `json:"waiting"`            // samples in memory
	Lost      int64         `json:"lost"`               // samples that could not be stored since the start
	Fault     string        `json:"fault,omitempty"`
	Away      time.Time     `json:"away_since,omitzero"` // the store's disk is unmounted, unwritable or frozen
	Flush     time.Duration `json:"-"`
	// OtherBytesPerDay is how fast services fill the store's disk with files of their own.
	OtherBytesPerDay float64 `json:"-"`
}
