package config

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service/exporter"
)

func (c *Config) readExport(t *document.Table) error {
	var keys struct {
		timingKeys
		Format       document.Choice `toml:"format"`
		Dir          string          `toml:"dir"`
		Devices      []string        `toml:"devices"`
		Channels     []string        `toml:"channels"`
		Triggers     []string        `toml:"trigger,single"`
		Every        time.Duration   `toml:"every"`
		Wide         bool            `toml:"wide"`
		Excel        bool            `toml:"excel"`
		DecimalComma bool            `toml:"decimal_comma"`
	}
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("schedule", `"@hourly"`), t.Require("dir", `"exports"`)); err != nil {
		return err
	}
	format, err := document.Choose(t, "format", export.CSV, map[string]export.Format{"csv": export.CSV, "parquet": export.Parquet})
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
		Dir: t.Path(keys.Dir),
		Options: export.Options{
			Format: format, Devices: keys.Devices, Channels: keys.Channels, Triggers: keys.Triggers,
			Every: keys.Every, Wide: keys.Wide, Excel: keys.Excel, DecimalComma: keys.DecimalComma,
		},
		// As written, so that progress survives moving the whole station to another folder.
		Consumer: fmt.Sprintf("export %s %s", format, filepath.ToSlash(filepath.Clean(keys.Dir))),
	}
	if err := c.checkTable(t, batch.Options); err != nil {
		return err
	}
	if keys.Every > 0 {
		batch.Daily, batch.Options.Zone = true, timing.Zone
		batch.Consumer += " every " + keys.Every.String()
	}
	if slices.ContainsFunc(c.Exports, func(e *exporter.Config) bool {
		return e.Batch.Dir == batch.Dir && e.Batch.Options.Format == format && e.Batch.Options.Every == keys.Every
	}) {
		return t.Fail("dir", "another export writes %s files there (give each a folder)", format)
	}
	if batch.Dir == c.StorePath {
		return t.Fail("dir", "is the store's own folder (choose another)")
	}
	timing.CatchUp = true
	settings := &exporter.Config{Timing: timing, Batch: batch}
	c.Exports = append(c.Exports, settings)
	c.addService(settings.Spec(t.Fingerprint(timing.Zone.String())))
	return nil
}

func (c *Config) checkTable(t *document.Table, o export.Options) error {
	switch {
	case o.Wide && o.Every == 0:
		return t.Fail("wide", `needs windows to line the channels up (add every = "1min", or another length)`)
	case o.Every%time.Millisecond != 0 || o.Every > 24*time.Hour:
		return t.Fail("every", "%q is no window for a daily table (choose whole milliseconds, up to 1d)", t.Text("every"))
	case o.Excel && o.Format != export.CSV:
		return t.Fail("excel", "is a dialect of CSV (remove it, or format)")
	case o.DecimalComma && o.Format != export.CSV:
		return t.Fail("decimal_comma", "is a dialect of CSV (remove it, or format)")
	}
	names := c.triggerNames()
	for _, name := range o.Triggers {
		if !slices.Contains(names, name) {
			return t.Fail("trigger", "no [[trigger]] is named %q (%s)", name, document.Suggest(name, names))
		}
	}
	return nil
}

func (c *Config) triggerNames() (names []string) {
	for _, rule := range c.Triggers {
		names = append(names, rule.Name)
	}
	return names
}

func (c *Config) checkSelection(t *document.Table, deviceGlobs, channelGlobs []string) error {
	var devices, channels []string
	unmatched := slices.Clone(channelGlobs)
	for _, d := range c.Devices {
		if devices = append(devices, d.Name); len(channelGlobs) > 0 && glob.Selects(deviceGlobs, d.Name) {
			for _, name := range c.Channels.Names(d.Name) {
				channels = append(channels, name)
				unmatched = slices.DeleteFunc(unmatched, func(pattern string) bool { return glob.SelectsChannel([]string{pattern}, d.Name, name) })
			}
		}
	}
	if pattern, found := glob.Unmatched(deviceGlobs, devices); found {
		return t.Fail("devices", "no device %q (%s)", pattern, document.Suggest(pattern, devices))
	}
	slices.Sort(channels)
	channels = slices.Compact(channels)
	// No error: the store may hold channels that the config does not foresee.
	for _, pattern := range unmatched {
		c.warn(t.Fail("channels", "%q matches no channel, so it exports nothing (%s)", pattern, document.Suggest(pattern, channels)))
	}
	return nil
}
