package mqtt

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
)

// Kind is [mqtt].
var Kind = service.Kind{Table: "mqtt", Read: read, Field: field, Status: status}

type config struct {
	broker
	channels []string // globs
	// widths has each selected channel of the config, and the length of its windows or 0.
	widths map[named.Channel]time.Duration
}

func (c *config) selects(s daq.Series) bool {
	return glob.SelectsChannel(c.channels, s.Device, s.Channel)
}

func read(t *document.Table, station service.Config) (service.Spec, error) {
	c, err := readConfig(t, station)
	if err != nil {
		return service.Spec{}, err
	}
	return service.Spec{
		Name: "publishing by MQTT", Consumer: consumer,
		Fingerprint: t.Fingerprint(c.url, c.user, c.password, c.authorities, fmt.Sprint(c.widths)),
		New:         func(host service.Host) (service.Service, error) { return newPublisher(c, host), nil },
		Inspect:     func(r *health.Report, backlog int64) { r.Services.Put(field, State{URL: c.url, Backlog: backlog}) },
		Plan:        c.plan(), Traffic: c.traffic,
		AfterCorrection: func(corrected.Outcome) string { return "what has gone by MQTT is not published again" },
	}, nil
}

func readConfig(t *document.Table, station service.Config) (c *config, err error) {
	var keys struct {
		URL          string        `toml:"url"`
		User         string        `toml:"user"`
		Password     string        `toml:"password"`
		PasswordFile string        `toml:"password_file"`
		CAFile       string        `toml:"ca_file"`
		Channels     []string      `toml:"channels,single"`
		Every        time.Duration `toml:"every"`
	}
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("url", `"mqtts://broker.example.org"`)); err != nil {
		return nil, err
	}
	if keys.Every%time.Millisecond != 0 || keys.Every > time.Hour {
		return nil, t.Fail("every", "%q is no window (choose whole milliseconds, up to 1h)", t.Text("every"))
	}
	c = &config{channels: keys.Channels, widths: map[named.Channel]time.Duration{}}
	if address := t.Expand("url", keys.URL); !c.locate(address) {
		err := t.Fail("url", "is no broker's address (write mqtts://host or mqtt://host:port, and give user and password apart)")
		if address == keys.URL {
			return nil, err
		}
		t.NotReady(err)
	}
	c.user, c.authorities = t.Expand("user", keys.User), t.Certificates("ca_file", t.Path(keys.CAFile))
	if c.password, err = t.Secret("password", keys.Password, keys.PasswordFile); err != nil {
		return nil, err
	}
	if t.Has("ca_file") && c.url != "" && !c.secure {
		return nil, t.Fail("ca_file", "is for TLS, which mqtt:// does not use (begin the url with mqtts://)")
	}
	station.WarnOfUnmatched(t, nil, c.channels, "publishes")
	c.choose(station, keys.Every)
	return c, nil
}

// locate reports whether text is the URL of a broker.
func (b *broker) locate(text string) bool {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Scheme != "mqtt" && u.Scheme != "mqtts" || u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return false
	}
	port := "1883"
	if b.secure = u.Scheme == "mqtts"; b.secure {
		port = "8883"
	}
	b.url, b.host, b.address = u.Scheme+"://"+u.Host, u.Hostname(), net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port))
	return true
}

// choose fills in the widths. Without every, only the streams of counts go as windows: they would flood any broker.
func (c *config) choose(station service.Config, every time.Duration) {
	for ch := range station.Channels.All() {
		if !glob.SelectsChannel(c.channels, ch.Device, ch.Name) {
			continue
		}
		var width time.Duration
		if isStream(station.Channels, ch) {
			if width = every; every == 0 && slices.Contains(station.Counting, ch.Device) {
				width = time.Second
			}
		}
		c.widths[ch.Key()] = width
	}
}

// isStream follows a formula back to its instrument. Labels, switches and the results of analyses are never averaged.
func isStream(all *pipeline.Channels, ch pipeline.Channel) bool {
	ch = all.Source(ch)
	return ch.Writer == "" && !ch.Polled && !ch.Label && !ch.OnChange
}

func (c *config) plan() string {
	var streams int
	var width time.Duration
	for _, w := range c.widths {
		if w > 0 {
			streams, width = streams+1, w
		}
	}
	line := fmt.Sprintf("%d of the channels go by MQTT to %s", len(c.widths), c.url)
	if streams > 0 {
		line += fmt.Sprintf(", %d as windows of %s", streams, durations.Words(width))
	}
	return line
}

// traffic estimates the bytes of a day, with acknowledgements, pings and the packets' headers.
func (c *config) traffic(load service.Load) float64 {
	const sampleBytes, windowBytes, pingBytes = 230, 290, 160
	bytes := pingBytes * float64(24*time.Hour/keepAlive)
	for _, ch := range load.Channels {
		if width, selected := c.widths[named.Channel{Device: ch.Device, Name: ch.Name}]; width > 0 {
			bytes += min(ch.Samples, float64(24*time.Hour/width)) * windowBytes
		} else if selected {
			bytes += ch.Samples * sampleBytes
		}
	}
	return bytes
}
