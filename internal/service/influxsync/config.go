package influxsync

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/export/influx"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
)

// Kind is [influxdb].
var Kind = service.Kind{Table: "influxdb", Read: read, Field: field, Status: status}

func read(t *document.Table, c service.Config) (service.Spec, error) {
	server, err := readServer(t, c)
	if err != nil {
		return service.Spec{}, err
	}
	var analysis string // which matters to the sync only if it downsamples
	if len(server.Downsample) > 0 {
		analysis = fmt.Sprint(server.Triggers, server.Results)
	}
	trusted := t.Certificates("ca_file", server.CAFile)
	return service.Spec{
		Name: "the sync to InfluxDB", Consumer: influx.Consumer,
		Fingerprint:     t.Fingerprint(server.URL, server.Org, server.Bucket, server.Token, trusted, analysis),
		New:             func(host service.Host) (service.Service, error) { return newService(*server, host) },
		Inspect:         func(r *health.Report, backlog int64) { r.Services.Put(field, State{Backlog: backlog}) },
		AfterCorrection: afterCorrection,
		Plan:            plan(server),
		Traffic:         func(load service.Load) float64 { return traffic(server, load) },
	}, nil
}

// amend mentions deleting where values may have gone, since a point that is written again keeps the fields that it had.
func afterCorrection(out corrected.Outcome) string {
	const again = "InfluxDB gets the corrected points again"
	but := "but keeps the old value of any that now has none, or another unit"
	switch {
	case out.Entry.Kind == correction.Exclude:
		but = "with the status excluded, but keeps their old values and any window that is now empty"
	case out.Of != correction.Correct:
		return again
	}
	reach := out.Entry.Reach() // which has no end if a zero follows
	return fmt.Sprintf(`%s, %s (to be rid of those, delete these channels there with "influx delete" or DELETE, `+
		`from %v to %v, and then run "daq sync --from %[3]v --to %[4]v")`, again, but, reach.From, min(reach.To, max(reach.From, out.Entry.Made)))
}

func readServer(t *document.Table, c service.Config) (*influx.Config, error) {
	var keys struct {
		URL        string                   `toml:"url"`
		Org        string                   `toml:"org"`
		Bucket     string                   `toml:"bucket"`
		Token      string                   `toml:"token"`
		TokenFile  string                   `toml:"token_file"`
		CAFile     string                   `toml:"ca_file"`
		Timeout    time.Duration            `toml:"timeout"`
		Gzip       *bool                    `toml:"gzip"`
		Downsample map[string]time.Duration `toml:"downsample"`
		Budget     document.Size            `toml:"trigger_budget"`
	}
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("url", `"http://127.0.0.1:8086"`), t.Require("bucket", `"daq"`)); err != nil {
		return nil, err
	}
	server := &influx.Config{
		Org: t.Expand("org", keys.Org), Bucket: t.Expand("bucket", keys.Bucket),
		CAFile: t.Path(keys.CAFile), Timeout: keys.Timeout, Gzip: keys.Gzip,
		Downsample: map[string]time.Duration{}, Results: results(c.Stages), Triggers: c.Triggers, TriggerBudget: int64(keys.Budget),
	}
	var err error
	if server.URL, err = t.WebAddress("url", keys.URL, true); err != nil {
		return nil, err
	}
	if server.Token, err = t.Secret("token", keys.Token, keys.TokenFile); err != nil {
		return nil, err
	}
	warnOfAPIPath(t, server.URL)
	for _, name := range slices.Sorted(maps.Keys(keys.Downsample)) {
		if !slices.Contains(c.Devices, name) {
			return nil, t.Fail("downsample", "no device %q (%s)", name, document.Suggest(name, c.Devices))
		}
		window := keys.Downsample[name]
		if window%time.Millisecond != 0 || window > time.Hour {
			return nil, t.Fail("downsample", "%v is no window (choose whole milliseconds, up to 1h)", window)
		}
		server.Downsample[name] = window
	}
	if t.Has("trigger_budget") && (len(server.Triggers) == 0 || len(server.Downsample) == 0) {
		t.Warn("trigger_budget", "has no effect without both downsample and a [[trigger]] (add them, or remove it)")
	}
	return server, nil
}

// results returns, by device, the channels of triggers, fatigue and spectra: those of all stages but formulas.
func results(stages []pipeline.Spec) map[string][]string {
	results := map[string][]string{}
	for _, stage := range stages {
		for _, channel := range stage.Outputs {
			if !channel.Computed {
				results[channel.Device] = append(results[channel.Device], channel.Name)
			}
		}
	}
	return results
}

func warnOfAPIPath(t *document.Table, address string) {
	if address = strings.TrimSuffix(strings.TrimRight(address, "/"), "/write"); strings.HasSuffix(address, "/api/v2") {
		t.Warn("url", "daq adds /api/v2/write itself, so the server will not know this path (end the URL before /api/v2)")
	}
}
