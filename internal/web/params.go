package web

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/zones"
	"github.com/daq/daq/internal/history"
)

// params reads a request's query. It keeps the first mistake for check.
type params struct {
	values url.Values
	now    time.Time
	zone   *time.Location // of times without an offset
	err    error

	uncorrected bool
	corrected   *history.Reader // whatever that says
}

func (s *server) paramsOf(r *http.Request) *params {
	values, err := url.ParseQuery(r.URL.RawQuery)
	p := s.newParams(values)
	p.uncorrected = p.flag("uncorrected")
	values.Del("uncorrected")
	if err != nil {
		p.fail("query", "%v (percent-encode its values)", err)
	}
	return p
}

func (s *server) newParams(values url.Values) *params {
	p := &params{values: values, now: time.Now(), zone: time.UTC}
	if name := values.Get("tz"); strings.EqualFold(name, "station") {
		p.zone = cmp.Or(s.zone, time.UTC)
	} else if zone, err := zones.Parse(name); err == nil {
		p.zone = zone
	} else {
		p.fail("tz", "%v", err)
	}
	return p
}

func wrongCall(name, format string, args ...any) error {
	return export.OptionError(name + ": " + fmt.Sprintf(format, args...))
}

func (p *params) fail(name, format string, args ...any) {
	if p.err == nil {
		p.err = wrongCall(name, format, args...)
	}
}

// check returns the first mistake. A misspelt name is one, or it would silently select everything.
func (p *params) check(known ...string) error {
	for _, name := range slices.Sorted(maps.Keys(p.values)) {
		if !slices.Contains(known, name) {
			return wrongCall(name, "no such parameter (use %s)", strings.Join(known, ", "))
		}
	}
	return p.err
}

func (p *params) required(name string) string {
	if p.values.Get(name) == "" {
		p.fail(name, "missing (/api/series lists what there is)")
	}
	return p.values.Get(name)
}

func (p *params) number(name string, usual, most int) int {
	if !p.values.Has(name) {
		return usual
	}
	n, err := strconv.Atoi(p.values.Get(name))
	if err != nil || n < 1 || n > most {
		p.fail(name, "%q is not possible (give 1 to %d)", p.values.Get(name), most)
	}
	return n
}

// size returns a quantity in the channel's unit, or 0.
func (p *params) size(name string) float64 {
	size, err := strconv.ParseFloat(cmp.Or(p.values.Get(name), "0"), 64)
	if err != nil || size != 0 && !(size >= 1e-18 && size <= math.MaxFloat64) {
		p.fail(name, "%q is not possible (give a number from 0, in the channel's unit)", p.values.Get(name))
	}
	return size
}

// flag takes a name without a value as true.
func (p *params) flag(name string) bool {
	set, err := strconv.ParseBool(cmp.Or(p.values.Get(name), strconv.FormatBool(p.values.Has(name))))
	if err != nil {
		p.fail(name, "%q is not possible (give true or false)", p.values.Get(name))
	}
	return set
}

func (p *params) duration(name string) time.Duration {
	if p.values.Get(name) == "" {
		return 0
	}
	d, err := durations.Parse(p.values.Get(name))
	if err != nil {
		p.fail(name, "%v", err)
	}
	return d
}

// period returns from and to. One that is absent is 0, which the store takes as unbounded.
func (p *params) period() (from, to daq.Time) {
	from, to = p.time("from"), p.time("to")
	if to != 0 && from > to {
		p.fail("from", "%v is after to, %v (swap them)", from, to)
	}
	return from, to
}

// recentPeriod is period with both ends: it lasts an hour and ends now, unless told otherwise.
func (p *params) recentPeriod() (from, to daq.Time) {
	from, to = p.period()
	to = cmp.Or(to, max(from, daq.TimeOf(p.now)))
	return cmp.Or(from, max(to-daq.Time(time.Hour.Microseconds()), 1)), to
}

// lookBack returns ever earlier times to read from, the last being from, so that finding the latest few does not cost a read of all.
func (p *params) lookBack(from, to daq.Time) (starts []daq.Time) {
	for _, back := range []time.Duration{time.Hour, 24 * time.Hour, 30 * 24 * time.Hour} {
		if start := cmp.Or(to, daq.TimeOf(p.now)) - daq.Time(back.Microseconds()); start > from {
			starts = append(starts, start)
		}
	}
	return append(starts, from)
}

func (p *params) time(name string) daq.Time {
	if p.values.Get(name) == "" {
		return 0
	}
	t, err := export.ParseTime(p.values.Get(name), p.zone, p.now)
	if err != nil {
		p.fail(name, "%v", err)
	}
	return max(daq.TimeOf(t), 1)
}

// timeText writes a time so that it can be given back, exactly, with the same tz.
func (p *params) timeText(t daq.Time) string {
	local := t.UTC().In(p.zone)
	text := local.Format("2006-01-02 15:04:05.999999")
	if _, err := export.ParseTime(text, p.zone, p.now); err != nil || !p.values.Has("tz") { // the clocks show some times twice
		return local.Format(time.RFC3339Nano)
	}
	return text
}
