// Package demo sets up a bridge and two river gauges, with simulated instruments and a week of history.
package demo

import (
	"cmp"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/sim"
)

var (
	//go:embed station.toml
	stationText string
	//go:embed piers.csv
	piersText string
	//go:embed gauge.toml
	gaugeText string
)

const (
	usualAddress = "127.0.0.1:8090"
	// WeekView follows the page's address, and plots the story.
	WeekView = "#device=strain&channel=stress&device=wind&channel=speed_gust&device=ts&channel=pier3_dh&seconds=604800"
)

// releasedSums are the SHA-256 of the configs that earlier releases' demos wrote. Their folders go on with those.
var releasedSums = []string{
	"f44e4bc8d28125ed80357c978c6cf67005fcea9c8c08a0c9ddfec1954fde3fe6",
	"e025a269a173e46086d6cd1f5ed65ca4fcbfcd6d5fc51ce80e1df893b03a808f",
}

// Site is the demo's stations. The folder of an earlier release has only Bridge.
type Site struct {
	Bridge, Upstream *config.Config
	Downstream       *config.Config // has gone silent, and is not to be started
}

// Prepare writes the demo's configs and histories into dir, unless they are
// there. An empty dir means a new temporary folder, an empty listen a free port.
func Prepare(dir, listen string) (site Site, err error) {
	if dir == "" {
		if dir, err = os.MkdirTemp("", "daq-demo-"); err != nil {
			return site, err
		}
	}
	s, listen := newStory(time.Now()), cmp.Or(listen, FreeAddress(usualAddress))
	text, hasStore := inspect(dir)
	if slices.Contains(releasedSums, fmt.Sprintf("%x", sha256.Sum256([]byte(text)))) {
		if hasStore {
			site.Bridge, err = config.Parse(filepath.Join(dir, "daq.toml"), []byte(withAddress(text, listen)))
			if err == nil && site.Bridge.Triggers != nil { // the first release had no bridge
				s.simulate(site.Bridge, "strain", "bearing")
			}
			return site, err
		}
		if err := os.Remove(filepath.Join(dir, "daq.toml")); err != nil {
			return site, err
		}
	}

	site.Bridge, err = s.prepare(dir, map[string]string{"daq.toml": withAddress(stationText, listen), "piers.csv": piersText}, 0)
	if err == nil && !hasStore {
		err = s.correct(site.Bridge)
	}
	gauge := func(name string, until time.Duration) (c *config.Config) {
		if err == nil {
			c, err = s.prepare(filepath.Join(dir, name), map[string]string{"daq.toml": strings.Replace(gaugeText, "NAME", name, 1)}, until)
		}
		return c
	}
	site.Upstream = gauge("upstream", 0)
	s.lag, s.drain = 2*time.Hour, 4.4
	site.Downstream = gauge("downstream", batteryFlat)
	return site, err
}

// inspect returns a folder's config with the usual address, or "".
func inspect(dir string) (text string, hasStore bool) {
	old, _ := os.ReadFile(filepath.Join(dir, "daq.toml")) // one that cannot be read is not overwritten either
	_, err := os.Stat(filepath.Join(dir, "data"))
	return withAddress(string(old), usualAddress), !errors.Is(err, fs.ErrNotExist)
}

// prepare sets up one station, whose history ends some time before the start.
func (s story) prepare(dir string, files map[string]string, until time.Duration) (*config.Config, error) {
	path, text := filepath.Join(dir, "daq.toml"), files["daq.toml"]
	old, hasStore := inspect(dir)
	// Simulated values must never get into a real station, and an edited demo may be one by now.
	if (hasStore || old != "") && old != withAddress(text, usualAddress) {
		return nil, acquire.UsageError(dir + ` holds another station, or an edited demo (start that with "daq run", or give the demo a new folder)`)
	}
	err := os.MkdirAll(dir, 0o750)
	for name, content := range files {
		if _, missing := os.Stat(filepath.Join(dir, name)); err == nil && missing != nil {
			err = os.WriteFile(filepath.Join(dir, name), []byte(content), 0o640)
		}
	}
	if err != nil {
		return nil, err
	}
	c, err := config.Parse(path, []byte(text))
	if err != nil {
		return nil, err
	}
	if s.simulate(c, "strain", "wind", "meteo", "tilt", "ts", "gauge"); !hasStore {
		err = writeHistory(c, s, until)
	}
	return c, err
}

// simulate has those devices measure the story.
func (s story) simulate(c *config.Config, devices ...string) {
	for _, d := range c.Devices {
		if slices.Contains(devices, d.Name) {
			d.Entry.Simulate = func(settings acquire.Settings) sim.Instrument { return s.instrument(d.Name, settings) }
		}
	}
}

// withAddress returns a demo's config with the page on another address.
func withAddress(text, listen string) string {
	return regexp.MustCompile(`(?m)^listen += "[^"\n]*"`).ReplaceAllStringFunc(text, func(line string) string {
		key, _, _ := strings.Cut(line, `"`)
		return key + strconv.Quote(listen)
	})
}

// FreeAddress returns a loopback address if nothing listens there, or else one that stands for any free port.
func FreeAddress(wanted string) string {
	listener, err := net.Listen("tcp", wanted)
	if err != nil || listener.Close() != nil {
		return "127.0.0.1:0"
	}
	return wanted
}

// Summary is the demo's latest values on one line.
func Summary(r health.Report) string {
	formats := map[string]string{
		"stress MPa": "stress %5.1f MPa", "speed m/s": "wind %4.1f m/s", "from deg": "from %3.0f°", "temperature °C": "%.1f °C",
		"pier3_dh m": "pier 3 %+.4f m", "bridge kg": "strain %.3f kg", "load kg": "bearing %.0f kg",
	}
	var parts []string
	for _, d := range r.Devices {
		for _, channel := range d.Channels {
			if format := formats[channel.Name+" "+channel.Unit]; format != "" && channel.Value != nil {
				parts = append(parts, fmt.Sprintf(format, *channel.Value))
			}
		}
	}
	return strings.Join(parts, " | ")
}
