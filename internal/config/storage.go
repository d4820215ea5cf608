package config

import (
	"cmp"
	"fmt"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/export"
	"github.com/daq/daq/export/influx"
	"github.com/daq/daq/store"
)

const minStoreSize = 256 << 10

func (c *Config) readStore(t *table) error {
	keys := struct {
		Path     string   `toml:"path"`
		Flush    duration `toml:"flush"`
		MaxSize  size     `toml:"max_size"`
		Keep     duration `toml:"keep"`
		MinFree  size     `toml:"min_free"`
		WhenFull choice   `toml:"when_full"`
	}{Path: "data", Flush: duration(time.Second)}
	if err := t.decodeAll(&keys); err != nil {
		return err
	}
	stop, err := choose(t, "when_full", false, map[string]bool{"overwrite": false, "stop": true})
	flush := time.Duration(keys.Flush)
	switch {
	case err != nil:
		return err
	case keys.Path == "":
		return t.fail("path", `is empty (name a folder, such as "data")`)
	case flush < 10*time.Millisecond || flush > 10*time.Minute:
		return t.fail("flush", "%v is out of range (choose 10ms to 10m)", flush)
	case t.has("max_size") && keys.MaxSize < minStoreSize:
		return t.fail("max_size", `%d bytes is too little (allow at least "%dKiB")`, keys.MaxSize, minStoreSize>>10)
	}
	c.StorePath = t.doc.path(keys.Path)
	c.Store = store.Options{
		Flush: flush, MaxSize: int64(keys.MaxSize), Keep: time.Duration(keys.Keep),
		MinFree: int64(keys.MinFree), StopWhenFull: stop,
	}
	return nil
}

func (c *Config) readInflux(t *table) error {
	var keys struct {
		URL        string              `toml:"url"`
		Org        string              `toml:"org"`
		Bucket     string              `toml:"bucket"`
		Token      string              `toml:"token"`
		TokenFile  string              `toml:"token_file"`
		CAFile     string              `toml:"ca_file"`
		Timeout    duration            `toml:"timeout"`
		Gzip       *bool               `toml:"gzip"`
		Downsample map[string]duration `toml:"downsample"`
	}
	if err := cmp.Or(t.decodeAll(&keys), t.require("url", `"http://127.0.0.1:8086"`), t.require("bucket", `"daq"`)); err != nil {
		return err
	}
	server := &influx.Config{
		Org: c.expand(t, "org", keys.Org), Bucket: c.expand(t, "bucket", keys.Bucket),
		CAFile: t.doc.path(keys.CAFile), Timeout: time.Duration(keys.Timeout), Gzip: keys.Gzip,
		Downsample: map[string]time.Duration{},
	}
	var err error
	if server.URL, err = c.webAddress(t, "url", keys.URL, true); err != nil {
		return err
	}
	if server.Token, err = c.secret(t, "token", keys.Token, keys.TokenFile); err != nil {
		return err
	}
	c.Trusted = c.readCertificates(t, "ca_file", server.CAFile)
	for _, name := range slices.Sorted(maps.Keys(keys.Downsample)) {
		if _, err := c.Device(name); err != nil {
			return t.blame("downsample", err)
		}
		window := time.Duration(keys.Downsample[name])
		if window%time.Millisecond != 0 || window > time.Hour {
			return t.fail("downsample", "%v is no window (choose whole milliseconds, up to 1h)", window)
		}
		server.Downsample[name] = window
	}
	c.Influx = server
	c.Store.Consumers = append(c.Store.Consumers, influx.Consumer)
	return nil
}

// Export is a folder that is filled on a schedule.
type Export struct {
	Timing
	// Batch is complete but for its Cursor.
	Batch export.Batch
	// Fingerprint changes when a reload must restart the export.
	Fingerprint string
}

func (c *Config) readExport(t *table) error {
	var keys struct {
		timingKeys
		Format   choice   `toml:"format"`
		Dir      string   `toml:"dir"`
		Devices  []string `toml:"devices"`
		Channels []string `toml:"channels"`
	}
	if err := cmp.Or(t.decodeAll(&keys), t.require("schedule", `"@hourly"`), t.require("dir", `"exports"`)); err != nil {
		return err
	}
	format, err := choose(t, "format", export.CSV, map[string]export.Format{"csv": export.CSV, "parquet": export.Parquet})
	if err != nil {
		return err
	}
	timing, err := c.readTiming(t, keys.timingKeys)
	if err != nil {
		return err
	}
	if err := c.checkSelection(t, keys.Devices, keys.Channels); err != nil {
		return err
	}
	batch := export.Batch{
		Dir:     t.doc.path(keys.Dir),
		Options: export.Options{Format: format, Devices: keys.Devices, Channels: keys.Channels},
		// As written, so that progress survives moving the whole station to another folder.
		Consumer: fmt.Sprintf("export %s %s", format, filepath.ToSlash(filepath.Clean(keys.Dir))),
	}
	if slices.ContainsFunc(c.Exports, func(e *Export) bool { return e.Batch.Dir == batch.Dir && e.Batch.Options.Format == format }) {
		return t.fail("dir", "another export writes %s files there (give each a folder)", format)
	}
	if batch.Dir == c.StorePath {
		return t.fail("dir", "is the store's own folder (choose another)")
	}
	timing.CatchUp = true
	c.Exports = append(c.Exports, &Export{timing, batch, timing.Zone.String() + t.fingerprint()})
	c.Store.Consumers = append(c.Store.Consumers, batch.Consumer)
	return nil
}

func (c *Config) checkSelection(t *table, deviceGlobs, channelGlobs []string) error {
	var devices, channels []string
	for _, d := range c.Devices {
		if devices = append(devices, d.Name); len(channelGlobs) > 0 && Selects(deviceGlobs, d.Name) {
			channels = append(channels, c.allChannels(d)...)
		}
	}
	if glob, found := unmatched(deviceGlobs, devices); found {
		return t.fail("devices", "no device %q (%s)", glob, suggest(glob, devices))
	}
	slices.Sort(channels)
	channels = slices.Compact(channels)
	// No error: the store may hold channels that the config does not foresee.
	if glob, found := unmatched(channelGlobs, channels); found {
		c.warn(t.fail("channels", "%q matches no channel, so it exports nothing (%s)", glob, suggest(glob, channels)))
	}
	return nil
}

// Selects reports whether any of the globs matches name. None stands for all.
func Selects(globs []string, name string) bool {
	plain := func(text string) string { return strings.ReplaceAll(text, "/", "\x00") } // a name is no path
	return len(globs) == 0 || slices.ContainsFunc(globs, func(glob string) bool {
		matches, _ := path.Match(plain(glob), plain(name)) // a malformed glob is a plain name
		return matches || glob == name
	})
}

// unmatched returns the first glob that selects none of names.
func unmatched(globs, names []string) (string, bool) {
	for i, glob := range globs {
		if !slices.ContainsFunc(names, func(name string) bool { return Selects(globs[i:i+1], name) }) {
			return glob, true
		}
	}
	return "", false
}
