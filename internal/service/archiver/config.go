package archiver

import (
	"cmp"
	"fmt"
	"math"
	"net/url"
	"path/filepath"
	"slices"
	"time"

	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

// Kind is [[archive]].
var Kind = service.Kind{Table: "archive", List: true, Read: read, Field: field, Status: status}

// config is one [[archive]].
type config struct {
	backend.Destination
	name     string // tells it from the others
	consumer string
	every    time.Duration
	streams  bool
	triggers []string
}

func read(t *document.Table, rest service.Config) (service.Spec, error) {
	keys := struct {
		backend.Keys
		Every   time.Duration `toml:"every"`
		Streams bool          `toml:"streams"`
	}{Every: time.Minute, Streams: true}
	if err := t.DecodeAll(&keys); err != nil {
		return service.Spec{}, err
	}
	destination, err := keys.Destination(t)
	if err != nil {
		return service.Spec{}, err
	}
	// The cursor is named by the URL as written, so that it survives moving the whole station to another folder.
	c := &config{Destination: destination, name: destination.String(), consumer: "archive " + keys.URL, every: keys.Every, streams: keys.Streams}
	if endpoint, err := url.Parse(keys.Endpoint); err == nil && keys.Endpoint != "" {
		server := " at " + cmp.Or(endpoint.Host, endpoint.Path) // the path is a variable's name
		c.name, c.consumer = c.name+server, c.consumer+server
	}
	if !c.streams {
		c.triggers = rest.Triggers
	}
	spec := service.Spec{
		Name: "the archive " + c.name, Consumer: c.consumer, Fingerprint: t.Fingerprint(c.Fingerprint(), fmt.Sprint(c.triggers)),
		New:     func(host service.Host) (service.Service, error) { return newArchiver(c, c.Open(), host), nil },
		Inspect: func(r *health.Report, backlog int64) { r.Services.Put(field, State{URL: c.name, Backlog: backlog}) },
		Plan:    c.plan(), Traffic: c.traffic,
	}
	if c.Folder() != "" {
		spec.Files = "the archive's own disk"
	}
	if inside, err := filepath.Rel(rest.StorePath, c.Folder()); err == nil && c.Folder() != "" && filepath.IsLocal(inside) {
		return spec, t.Fail("url", "is in the store's own folder (choose another, best on another disk)")
	}
	if slices.ContainsFunc(rest.Earlier, func(other service.Spec) bool { return other.Name == spec.Name }) {
		return spec, t.Fail("url", "another [[archive]] has it too (remove one)")
	}
	return spec, nil
}

func (c *config) uploadsPerDay() float64 { return float64(day) / float64(c.every) }

func (c *config) plan() string {
	// A look at the manifest, an object of each class, the manifest, and later the objects' deletion.
	requests, what := 6.0, "all samples go"
	switch {
	case !c.streams && len(c.triggers) > 0:
		requests, what = 4, "slow samples, and streams inside triggers, go"
	case !c.streams:
		requests, what = 4, "slow samples, but no streams, go"
	}
	return fmt.Sprintf("%s to the archive %s every %s, in up to %.0f requests a day", what, c.name, durations.Words(c.every), math.Ceil(requests*c.uploadsPerDay()))
}

// traffic estimates the bytes of a day. Each sample goes twice: at once, and in a merged object.
func (c *config) traffic(load service.Load) (bytes float64) {
	const streamSamples, countBytes, readingBytes, uploadBytes, channelBytes = 2 * 86400, 1, 4, 6000, 40
	for _, channel := range load.Channels {
		if channel.Samples <= streamSamples {
			bytes += 2 * channel.Samples * readingBytes
		} else if c.streams {
			bytes += 2 * channel.Samples * countBytes
		}
	}
	return bytes + c.uploadsPerDay()*float64(uploadBytes+channelBytes*len(load.Channels))
}

// readBack is how many objects a start or a command fetches to find damaged ones.
func (c *config) readBack() int {
	switch {
	case c.Folder() != "":
		return 120
	case c.streams:
		return 6
	}
	return 3
}
