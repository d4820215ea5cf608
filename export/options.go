package export

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/folder"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// checked returns o with its defaults filled in, or what is wrong with it.
func (o Options) checked() (Options, error) {
	o.Format, o.Zone = cmp.Or(o.Format, CSV), cmp.Or(o.Zone, time.UTC)
	if o.Format == CSV+".gz" || o.Format == CSV+".zst" {
		o.Format, o.compression = CSV, string(o.Format[len(CSV):])
	}
	o.Take, o.Wide = strings.ToLower(o.Take), o.Wide || o.Resample != "" || o.byChannel()
	switch {
	case o.Format != CSV && o.Format != Parquet && o.Format != LineProtocol && !o.byChannel():
		return o, optionErrorf("unknown format %q (use csv, csv.gz, csv.zst, parquet, lp, mat or uff)", o.Format)
	case o.Format != CSV && (o.Excel || o.DecimalComma):
		return o, optionErrorf("--excel and --decimal-comma are dialects of CSV, but the format is %s (leave them out, or use csv)", o.Format)
	case o.Resample != "" && (o.Every != 0 || o.Format == LineProtocol):
		return o, OptionError("--resample gives a table of its own, so it takes neither --every nor line protocol (leave one out)")
	case o.Take != "" && (o.Every == 0 || !o.Wide):
		return o, OptionError("--take chooses the statistic in a wide table of windows (add --every and --wide)")
	case o.Take != "" && window.CheckTake(o.Take) != nil:
		return o, optionErrorf("--take: %v", window.CheckTake(o.Take))
	case o.Format == LineProtocol && (o.Wide || o.Every != 0):
		return o, OptionError("line protocol holds single samples, so it takes neither --wide nor --every (use csv or parquet)")
	case o.Every < 0 || o.Every%time.Microsecond != 0:
		return o, optionErrorf("--every %v: a window is a positive whole number of microseconds (try 1s or 10m)", o.Every)
	case !o.To.IsZero() && o.From.After(o.To):
		return o, optionErrorf("--from %s is after --to %s (swap them)",
			o.From.In(o.Zone).Format(time.RFC3339Nano), o.To.In(o.Zone).Format(time.RFC3339Nano))
	}
	return o, nil
}

// byChannel reports whether the format holds one channel after the other, and not rows.
func (o Options) byChannel() bool { return o.Format == matlab || o.Format == uff }

func (o Options) windowsName() string { return window.TableName(o.Every, o.Take) }

// ending is what the files' names end in.
func (o Options) ending() Format { return o.Format + Format(o.compression) }

func (o Options) selection() folder.Selection {
	return folder.Selection{Devices: o.Devices, Channels: o.Channels}
}

func (o Options) query() store.Query {
	return store.Query{Match: o.selection().Matches, From: bound(o.From), To: bound(o.To)}
}

// bound returns the first sample time that is not before t, as a query's bound.
func bound(t time.Time) daq.Time {
	if t.IsZero() {
		return 0
	}
	// To a query 0 means unbounded, so the start of 1970 takes the instant before.
	return cmp.Or(daq.TimeOf(t.Add(time.Microsecond-1)), -1)
}

// history returns the history of r, or the View in its place.
func (o Options) history(r *store.Reader) (*history.Reader, error) {
	switch view := o.View.(type) {
	case nil:
		return corrected.Of(history.Of(r)), nil
	case *history.Reader:
		return view, nil
	}
	if r == nil {
		return history.OfSource(history.SourceOf(o.View)), nil
	}
	return history.Of(r).Through(func(*history.Reader) (history.Source, error) { return history.SourceOf(o.View), nil })
}

// checkNames refuses a name that matches nothing in the whole store. The series
// already found usually settle that, which spares reading every index.
func (o Options) checkNames(r *history.Reader, found []store.Summary) error {
	if o.checkAmong(found) == nil {
		return nil
	}
	all, err := r.Series(store.Query{})
	if len(all) == 0 {
		return err
	}
	return o.checkAmong(all)
}

func (o Options) checkAmong(series []store.Summary) error {
	var devices, channels []string
	unmatched := slices.Clone(o.Channels)
	for _, one := range series {
		devices = append(devices, one.Device)
		if glob.Selects(o.Devices, one.Device) {
			channels = append(channels, one.Channel)
			unmatched = slices.DeleteFunc(unmatched, func(pattern string) bool { return glob.SelectsChannel([]string{pattern}, one.Device, one.Channel) })
		}
	}
	return cmp.Or(checkPatterns("device", o.Devices, devices), checkPatterns("channel", unmatched, channels))
}

func checkPatterns(kind string, patterns, names []string) error {
	if pattern, found := glob.Unmatched(patterns, names); found {
		slices.Sort(names)
		return optionErrorf("no %s matches %q (choose from: %s)", kind, pattern, strings.Join(slices.Compact(names), ", "))
	}
	return nil
}

// source returns what to read for query. With triggers, that is what the positions in arrived add to them.
func (o Options) source(r *history.Reader, query store.Query, arrived store.Range) (*history.Reader, error) {
	if len(o.Triggers) == 0 {
		return r, nil
	}
	return r.Inside(o.Triggers, query, arrived)
}

// checkTriggers refuses a name that has no range in the whole store.
func (o Options) checkTriggers(r *history.Reader) error {
	if len(o.Triggers) == 0 {
		return nil
	}
	known, err := r.Triggers()
	for _, name := range o.Triggers {
		switch {
		case err != nil || slices.Contains(known, name):
		case len(known) == 0:
			return optionErrorf("no trigger has fired in this store, so %q selects nothing (daq triggers tries the rules on stored data)", name)
		default:
			return optionErrorf("no trigger %q has fired in this store (choose from: %s)", name, strings.Join(known, ", "))
		}
	}
	return err
}
