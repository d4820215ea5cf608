package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/base/zones"
)

// timeFlags are --from, --to and --tz.
type timeFlags struct {
	app                        *app
	fromText, toText, zoneName string

	from, to time.Time // zero: unbounded
	zone     *time.Location
	told     bool // of the zone that was assumed
}

const timeForms = `"2026-03-01 14:00", 25.3.2026, yesterday, 10:00, -2h or RFC 3339`

func (f *timeFlags) add(a *app, cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.fromText, "from", "", "begin at `TIME`, inclusive: "+timeForms)
	cmd.Flags().StringVar(&f.toText, "to", "", "end at `TIME`, exclusive")
	f.addZone(a, cmd)
}

func (f *timeFlags) addZone(a *app, cmd *cobra.Command) {
	f.app = a
	cmd.Flags().StringVar(&f.zoneName, "tz", "", "the time `ZONE` of input and output: station, or a name such as Europe/Berlin (default UTC)")
}

func (f *timeFlags) parse() (err error) {
	if strings.EqualFold(f.zoneName, "station") {
		if f.zone, err = f.app.stationZone(); err != nil && len(f.app.storePaths) > 0 {
			return usage("--tz station: %v", err)
		} else if err != nil {
			return usage("--tz station takes the zone from the config: %v", err)
		}
	} else if f.zone, err = zones.Parse(f.zoneName); err != nil {
		return usage("--tz: %v", err)
	}
	now := time.Now()
	if f.from, err = f.parseTime("from", f.fromText, now); err != nil {
		return err
	}
	if f.to, err = f.parseTime("to", f.toText, now); err != nil {
		return err
	}
	if !f.to.IsZero() && f.to.Before(f.from) {
		return usage("--to is before --from (swap them)")
	}
	return nil
}

// parseTime says that it has assumed UTC, if the station's own zone would give another instant.
func (f *timeFlags) parseTime(flag, text string, now time.Time) (time.Time, error) {
	t, err := parseTimeFlag(flag, text, f.zone, now)
	if err != nil || text == "" || f.zoneName != "" || f.told {
		return t, err
	}
	if zone, err := f.app.stationZone(); err == nil {
		if local, err := export.ParseTime(text, zone, now); err != nil || !local.Equal(t) {
			f.app.tell("note: --%s %q is taken as UTC; the station's zone is %s (add --tz station to use that)", flag, text, zone)
			f.told = true
		}
	}
	return t, nil
}

// bounds returns the times as the store takes them, where 0 means unbounded.
func (f *timeFlags) bounds() (from, to daq.Time) {
	if !f.from.IsZero() {
		from = daq.TimeOf(f.from)
	}
	if !f.to.IsZero() {
		to = max(daq.TimeOf(f.to), 1)
	}
	return from, to
}

// format writes a sample's time in the zone of --tz.
func (f *timeFlags) format(t daq.Time) string {
	return t.UTC().In(f.zone).Format("2006-01-02T15:04:05.000000Z07:00")
}

// formatSeconds is format for a person's glance.
func (f *timeFlags) formatSeconds(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.In(f.zone).Format(time.RFC3339)
}

func parseTimeFlag(flag, text string, zone *time.Location, now time.Time) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	t, err := export.ParseTime(text, zone, now)
	if err != nil {
		return t, usage("--%s: %v", flag, err)
	}
	return t, nil
}
