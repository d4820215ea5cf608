package reporter

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/report"
	"github.com/daq/daq/internal/service"
)

// Kind is [[report]].
var Kind = service.Kind{Table: "report", List: true, Read: read, Field: field, Status: status}

// Config is one [[report]].
type Config struct {
	history.Report
	service.Timing
	Dir       string // may be empty
	Mailboxes []notify.Mailbox
}

func read(t *document.Table, c service.Config) (service.Spec, error) {
	var keys struct {
		service.TimingKeys
		Name     string   `toml:"name"`
		Title    string   `toml:"title"`
		Channels []string `toml:"channels,single"`
		Dir      string   `toml:"dir"`
		Notify   []string `toml:"notify,single"`
	}
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("name", `"weekly"`), t.Require("schedule", `"@weekly"`)); err != nil {
		return service.Spec{}, err
	}
	r := &Config{Report: history.Report{Name: keys.Name, Title: keys.Title, Channels: keys.Channels}}
	var err error
	if r.Timing, err = keys.Timing(t, c.Zone); err != nil {
		return service.Spec{}, err
	}
	if r.Mailboxes, err = c.Contacts.Mailboxes(keys.Notify); err != nil {
		return service.Spec{}, t.Blame("notify", err)
	}
	places, outside := slices.Clone(keys.Notify), []string{r.Zone.String()}
	if keys.Dir != "" {
		r.Dir = t.Path(keys.Dir)
		places = slices.Insert(places, 0, r.Dir)
	}
	for _, box := range r.Mailboxes {
		outside = append(outside, box.Fingerprint())
	}
	spec := service.Spec{
		Name: fmt.Sprintf("the report %q", r.Name), Fingerprint: t.Fingerprint(outside...), Report: &r.Report,
		New:     func(host service.Host) (service.Service, error) { return newReporter(r, host), nil },
		Inspect: func(report *health.Report, _ int64) { report.Services.Put(field, State{Name: r.Name}) },
		Plan:    "report " + r.Name + " to " + strings.Join(places, ", "), Timing: &r.Timing,
	}
	c.WarnOfUnmatched(t, nil, keys.Channels, "reports")
	switch {
	case keys.Name == "":
		err = t.Fail("name", `is empty (write a name such as "weekly")`)
	case len(places) == 0:
		err = t.Fail("dir", `the report goes nowhere (add dir = "reports", or notify with a [[contact]])`)
	case r.Dir == c.StorePath:
		err = t.Fail("dir", "is the store's own folder (choose another)")
	case slices.ContainsFunc(c.Earlier, func(other service.Spec) bool {
		return other.Report != nil && strings.EqualFold(report.Stem(other.Report.Name), report.Stem(r.Name))
	}):
		err = t.Fail("name", "another report has this name, or one that gives the same file names (choose another)")
	}
	return spec, err
}
