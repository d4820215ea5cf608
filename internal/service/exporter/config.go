package exporter

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/internal/service"
)

// Kind is [[export]].
var Kind = service.Kind{Table: "export", List: true, Read: read, Field: field, Status: status}

func read(t *document.Table, c service.Config) (service.Spec, error) {
	settings, err := readConfig(t, c)
	if err != nil {
		return service.Spec{}, err
	}
	spec := settings.spec(t.Fingerprint(settings.Zone.String()))
	if upload := settings.Upload; upload != nil {
		spec.Fingerprint += upload.Fingerprint()
		spec.Plan += ", and upload to " + upload.String()
	}
	if slices.ContainsFunc(c.Earlier, func(other service.Spec) bool { return other.Name == spec.Name }) {
		err = t.Fail("dir", "another export writes %s files there (give each a folder)", settings.Batch.Options.Format)
	}
	return spec, err
}

func readConfig(t *document.Table, c service.Config) (*Config, error) {
	var keys struct {
		service.TimingKeys
		Format       document.Choice `toml:"format"`
		Dir          string          `toml:"dir"`
		Devices      []string        `toml:"devices"`
		Channels     []string        `toml:"channels"`
		Triggers     []string        `toml:"trigger,single"`
		Every        time.Duration   `toml:"every"`
		Wide         bool            `toml:"wide"`
		Take         string          `toml:"take"`
		Excel        bool            `toml:"excel"`
		DecimalComma bool            `toml:"decimal_comma"`
	}
	uploadTable, err := t.Child("upload")
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(t.DecodeAll(&keys), t.Require("schedule", `"@hourly"`), t.Require("dir", `"exports"`)); err != nil {
		return nil, err
	}
	format, err := document.Choose(t, "format", export.CSV, map[string]export.Format{"csv": export.CSV, "csv.gz": "csv.gz", "csv.zst": "csv.zst", "parquet": export.Parquet})
	if err != nil {
		return nil, err
	}
	timing, err := keys.Timing(t, c.Zone)
	if err != nil {
		return nil, err
	}
	if pattern, found := glob.Unmatched(keys.Devices, c.Devices); found {
		return nil, t.Fail("devices", "no device %q (%s)", pattern, document.Suggest(pattern, c.Devices))
	}
	c.WarnOfUnmatched(t, keys.Devices, keys.Channels, "exports")
	batch := export.Batch{
		Dir: t.Path(keys.Dir),
		Options: export.Options{
			Format: format, Devices: keys.Devices, Channels: keys.Channels, Triggers: keys.Triggers,
			Every: keys.Every, Wide: keys.Wide, Take: strings.ToLower(keys.Take), Excel: keys.Excel, DecimalComma: keys.DecimalComma,
		},
		// As written, so that progress survives moving the whole station to another folder.
		Consumer: fmt.Sprintf("export %s %s", format, filepath.ToSlash(filepath.Clean(keys.Dir))),
	}
	if err := checkTable(t, c.Triggers, batch.Options); err != nil {
		return nil, err
	}
	if keys.Every > 0 {
		batch.Daily, batch.Options.Zone = true, timing.Zone
		batch.Consumer += " every " + keys.Every.String()
	}
	if take := batch.Options.Take; take != "" && take != "mean" {
		batch.Consumer += " take " + take
	}
	for channel := range c.Channels.All() {
		if keys.Wide && keys.Take == "" && channel.Every < keys.Every && window.MeanMisleads(channel.Name) &&
			glob.Selects(keys.Devices, channel.Device) && glob.SelectsChannel(keys.Channels, channel.Device, channel.Name) && !channel.Optional {
			t.Warn("wide", `%v seems to be a peak, a counter or a count, but its cells are means (choose with take = "max", "sum" or "mean")`, channel)
		}
	}
	if batch.Dir == c.StorePath {
		return nil, t.Fail("dir", "is the store's own folder (choose another)")
	}
	timing.CatchUp = true
	upload, err := readUpload(uploadTable, batch.Dir)
	return &Config{Timing: timing, Batch: batch, Upload: upload}, err
}

// readUpload returns nil if there is no table.
func readUpload(t *document.Table, dir string) (*backend.Destination, error) {
	if t == nil {
		return nil, nil
	}
	var keys backend.Keys
	if err := t.DecodeAll(&keys); err != nil {
		return nil, err
	}
	destination, err := keys.Destination(t)
	if err == nil && destination.Folder() == filepath.Clean(dir) {
		err = t.Fail("url", "is the export's own folder (choose another)")
	}
	return &destination, err
}

func checkTable(t *document.Table, triggers []string, o export.Options) error {
	switch {
	case o.Wide && o.Every == 0:
		return t.Fail("wide", `needs windows to line the channels up (add every = "1min", or another length)`)
	case o.Take != "" && !o.Wide:
		return t.Fail("take", "chooses the statistic in a wide table (add wide = true and every, or remove it)")
	case o.Take != "" && window.CheckTake(o.Take) != nil:
		return t.Blame("take", window.CheckTake(o.Take))
	case o.Every%time.Millisecond != 0 || o.Every > 24*time.Hour:
		return t.Fail("every", "%q is no window for a daily table (choose whole milliseconds, up to 1d)", t.Text("every"))
	case o.Excel && o.Format == export.Parquet:
		return t.Fail("excel", "is a dialect of CSV (remove it, or format)")
	case o.DecimalComma && o.Format == export.Parquet:
		return t.Fail("decimal_comma", "is a dialect of CSV (remove it, or format)")
	}
	for _, name := range o.Triggers {
		if !slices.Contains(triggers, name) {
			return t.Fail("trigger", "no [[trigger]] is named %q (%s)", name, document.Suggest(name, triggers))
		}
	}
	return nil
}
