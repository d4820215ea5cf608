package service

import (
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/station/pipeline"
)

// Kind is a kind of service, as it is registered.
type Kind struct {
	// Table is its heading in the config. With List it is [[Table]], and there may be many.
	Table string
	List  bool
	// Read makes the spec of one table.
	Read func(t *document.Table, c Config) (Spec, error)

	// Field, if set, names its state in the report's JSON. With List that is a list, also when it is empty.
	Field string
	// Status, if set, gives its lines of "daq status" from a report that may have been through JSON.
	Status func(r health.Report, formatTime func(time.Time) string) []Line
}

// Line is a line of "daq status". One without a label goes on from the line before.
type Line struct{ Label, Text string }

// Config is what a service's table may refer to in the rest of the config.
type Config struct {
	Zone      *time.Location
	StorePath string
	Devices   []string
	Counting  []string // the devices whose streams are counts at a fixed rate
	Channels  *pipeline.Channels
	Stages    []pipeline.Spec
	Triggers  []string
	Contacts  notify.Contacts
	Earlier   []Spec // of the tables before this one
}

// WarnOfUnmatched warns of each of a table's channels that selects nothing of the given devices, or of all.
// That is no error, since the store may hold channels that the config does not foresee.
func (c Config) WarnOfUnmatched(t *document.Table, devices, channels []string, verb string) {
	for _, pattern := range channels {
		var names []string
		matches := false
		for ch := range c.Channels.All() {
			name := ch.Name
			if strings.Contains(pattern, ".") {
				name = ch.String()
			}
			if glob.Selects(devices, ch.Device) {
				names, matches = append(names, name), matches || glob.SelectsChannel([]string{pattern}, ch.Device, ch.Name)
			}
		}
		if !matches {
			slices.Sort(names)
			t.Warn("channels", "%q matches no channel, so it %s nothing (%s)", pattern, verb, document.Suggest(pattern, slices.Compact(names)))
		}
	}
}

// Spec is a service as the config describes it.
type Spec struct {
	// Table is that of its kind, which the config fills in.
	Table string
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

	// Amend, if set, says what becomes of the values that it has passed on when they are corrected. It may say nothing.
	AfterCorrection func(corrected.Outcome) string
	// Report, if set, goes into the store's description, so that it can be made without the config.
	Report *history.Report

	// Plan is its line in "daq check". With a Timing, its coming runs are listed below that.
	Plan   string
	Timing *Timing
	// Traffic, if set, estimates the bytes that it sends in a day.
	Traffic func(Load) float64
	// Files, if set, names what it writes besides the store, such as "the exports". No forecast counts that.
	Files string
}

// Load is what a station is likely to store in a day.
type Load struct {
	Channels []ChannelLoad
	Commits  float64 // that carry samples
}

// ChannelLoad is the samples of one channel in a day.
type ChannelLoad struct {
	Device, Name string
	Samples      float64
}
