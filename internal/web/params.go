package web

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/durations"
)

// params reads a request's query. It keeps the first mistake for check.
type params struct {
	values url.Values
	now    time.Time
	err    error
}

func paramsOf(r *http.Request) *params {
	values, err := url.ParseQuery(r.URL.RawQuery)
	p := &params{values: values, now: time.Now()}
	if err != nil {
		p.fail("query", "%v (percent-encode its values)", err)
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

func (p *params) time(name string) daq.Time {
	if p.values.Get(name) == "" {
		return 0
	}
	t, err := export.ParseTime(p.values.Get(name), time.UTC, p.now)
	if err != nil {
		p.fail(name, "%v", err)
	}
	return max(daq.TimeOf(t), 1)
}
