// Package report writes what a station has measured in a period as a PDF. It reads only
// history and the station's description, so it works alike on a station, a card or an archive.
package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// Options say what a report covers.
type Options struct {
	history.Report          // all of it is optional
	From, To       daq.Time // To is exclusive
	Zone           *time.Location
	Uncorrected    bool // the station is read without its corrections
}

// Heading returns the title, or what stands in for it.
func (o Options) Heading() string { return cmp.Or(o.Title, "Monitoring report") }

// Period names the time that the report covers.
func (o Options) Period() string { return o.clock(o.From) + " to " + o.clock(o.To) }

// FileName is safe on every system. Its time is the period's end.
func (o Options) FileName() string {
	return Stem(cmp.Or(o.Name, "report")) + o.To.UTC().In(o.Zone).Format("-20060102T150405.999Z0700") + ".pdf"
}

// Stem returns what the file names of a report begin with.
func Stem(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || r == '-' {
			return r
		}
		return '_'
	}, fmt.Sprintf("%.48s", name))
}

// Closed returns o with both ends of its period. It reaches from the first stored
// sample to the last unless told otherwise, and from a given time until now.
func (o Options) Closed(station *history.Reader) (Options, error) {
	stats, end := station.Stats(), daq.TimeOf(time.Now())
	if o.From == 0 && stats.Samples > 0 {
		o.From, end = stats.Oldest/second*second, stats.Newest
	}
	if o.To = cmp.Or(o.To, (end/second+1)*second); o.From <= 0 || o.From >= o.To {
		return o, errors.New("the period is empty or has no beginning (give a time to begin at, before its end)")
	}
	return o, nil
}

// CheckChannels fails for a pattern that matches nothing that was ever stored.
func CheckChannels(station *history.Reader, patterns []string) error {
	stored, err := station.Series(store.Query{})
	for _, pattern := range patterns {
		if err == nil && !slices.ContainsFunc(stored, func(s store.Summary) bool { return glob.SelectsChannel([]string{pattern}, s.Device, s.Channel) }) {
			return fmt.Errorf(`the store has no channel %.100q ("daq status" lists them)`, pattern)
		}
	}
	return nil // the read that follows reports an error
}

// Result is a finished report.
type Result struct {
	PDF     []byte
	Summary []string // the sentences at its top
	Empty   bool     // it has no value
}

// report is one in the making.
type report struct {
	Options
	*sheet
	station *history.Reader
	end     daq.Time // of the part of the period that has passed

	channels    []*channel              // the chosen ones, in the config's order
	results     []*channel              // the others that triggers and fatigue are told from
	leftOut     int                     // chosen channels beyond the most
	corrections []correction.Correction // that bear on the chosen channels
	log
}

// Make returns the report of one station.
func Make(ctx context.Context, station *history.Reader, o Options) (Result, error) {
	r := &report{Options: o, station: station, end: min(o.To, max(daq.TimeOf(time.Now()), station.Stats().Newest+1))}
	for _, read := range []func(context.Context) error{r.chooseChannels, r.readChannels, r.readEvents, r.readCorrections} {
		if err := read(ctx); err != nil {
			return Result{}, err
		}
	}
	result := Result{Summary: r.summary(), Empty: r.silent() == len(r.channels)}

	r.sheet = newSheet(o.Heading())
	r.paragraph(style{20, true, black}, o.Heading())
	r.paragraph(style{11, false, black}, "Station "+station.Name())
	r.paragraph(style{11, false, black}, o.Period()+", "+o.zoneName())
	r.paragraph(small, "Made by daq at "+o.clock(daq.TimeOf(time.Now())))
	r.heading("Summary", 0)
	for _, sentence := range result.Summary {
		r.paragraph(style{10, false, black}, sentence)
	}
	r.writeAlarms()
	r.writeFigures()
	r.writePlots()
	r.writeTriggers()
	r.writeFatigue()
	r.writeDisplacements()
	r.writeLog()
	r.writeCorrections()
	var err error
	result.PDF, err = r.finish(station.Name()+"  ·  "+o.Heading(), o.Period())
	return result, err
}

// silent counts the chosen channels without a value.
func (r *report) silent() (n int) {
	for _, c := range r.channels {
		if c.count == 0 {
			n++
		}
	}
	return n
}

func (r *report) summary() []string {
	sentences := []string{r.alarmSummary()}
	add := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	if n := len(r.channels) - r.silent(); n == 0 {
		add("There are no values in this period.")
	} else {
		add("Channels with values: %d of %d.", n, len(r.channels))
	}
	var lowest *channel
	beyond := 0 // also without an alarm: values may be imported or corrected, and a limit new
	for _, c := range r.channels {
		if c.levelPassed() != noLevel {
			beyond++
		}
		if c.count > 0 && !math.IsNaN(c.available) && (lowest == nil || c.available < lowest.available) {
			lowest = c
		}
	}
	if lowest != nil && percent(lowest.available) != percent(1) {
		add("Lowest availability among them: %s (%s).", percent(lowest.available), lowest.name())
	}
	if beyond > 0 {
		add("Channels with a value beyond a limit: %d.", beyond)
	}
	if r.Uncorrected {
		add("The values are as they were stored, without any correction.")
	} else if len(r.corrections) > 0 {
		add("The values are corrected, as listed at the end.")
	}
	if r.leftOut > 0 {
		add("Left out for lack of room: %s.", counted(r.leftOut, "more channel"))
	}
	if r.end < r.To-2*second {
		add("The period had not ended when this report was made.")
	}
	if damage := r.station.Damage(); len(damage) > 0 {
		add("Some stored data could not be read, so the figures may lack values: %s", damage[0])
	}
	return sentences
}

func (r *report) writeFigures() {
	t := table{title: "Figures", columns: []column{
		{"Channel", left}, {"Unit", left}, {"Minimum", right}, {"Maximum", right}, {"Mean", right}, {"Availability", right}, {"Beyond limit", left},
	}, remark: "Availability is the share of the period in which values came as they were due."}
	for _, c := range r.channels {
		low, high, mean := c.figures(1) // as an export has them
		level := c.levelPassed()
		t.add(level.ink(), c.name(), c.Unit, low, high, mean, percent(c.available), string(level))
	}
	if r.silent() < len(r.channels) {
		r.table(t)
	}
}
