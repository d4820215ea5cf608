package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service/services"
	"github.com/daq/daq/internal/station"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

func (a *app) statusCommand() *cobra.Command {
	var asJSON bool
	var when timeFlags
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show the station's health; exit 1 if it is unhealthy",
		Long: `Show devices, latest values, next runs, the sync and the disk. The exit status
is 1 if the station is unhealthy, which includes that no logger is running.
With --store, a store needs no logger to be healthy.`,
		Example: "  daq status\n  daq status --tz station\n  daq status --json\n  daq status --store /media/card/data",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := when.parse(); err != nil {
				return err
			}
			report, err := a.report(cmd.Context())
			if err != nil {
				return err
			}
			if asJSON {
				err = a.printJSON(report)
			} else {
				err = printReport(a.out(), report, when.formatSeconds)
			}
			if !report.Healthy {
				return errReported
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, as /api/status does")
	when.addZone(a, cmd)
	return a.addStoreFlag(cmd)
}

func (a *app) report(ctx context.Context) (health.Report, error) {
	c, err := a.readerConfig()
	if err != nil {
		return health.Report{}, err
	}
	report, err := control.Client{Dir: c.StorePath}.Status(ctx)
	if !errors.Is(err, store.ErrNotRunning) {
		return report, err
	}
	reader, err := store.OpenReader(c.StorePath)
	if errors.Is(err, fs.ErrNotExist) && a.storePath == "" {
		return station.Inspect(c, version(), nil)
	}
	if err != nil {
		return report, err
	}
	report, err = station.Inspect(c, version(), reader)
	return report, errors.Join(err, reader.Close())
}

// shownChannels keeps a feedback bus of 496 contacts from filling the screen.
const shownChannels = 12

func printReport(w io.Writer, r health.Report, formatTime func(time.Time) string) error {
	out := newTable(w)
	verdict := "healthy"
	if !r.Healthy {
		verdict = "UNHEALTHY"
	}
	if r.Running {
		verdict += ", running for " + r.Time.Sub(r.Started).Round(time.Second).String()
	} else if r.Healthy {
		verdict += " when it last ran"
	}
	out.row("station " + r.Station + ": " + verdict)
	for _, problem := range r.Problems {
		out.row("  problem: " + problem)
	}
	for _, alarm := range r.Alarms {
		out.row("  alarm: " + alarm.Name + " since " + formatTime(alarm.Since) + ": " + alarm.Detail)
	}
	printDevices(out, r.Devices, formatTime)

	out.row()
	for _, j := range r.Jobs {
		if !j.Next.IsZero() {
			out.row("job", j.Name+" runs next at "+formatTime(j.Next))
		}
	}
	printStore(out, r.Store, formatTime)
	for _, kind := range services.Kinds {
		if kind.Status != nil {
			for _, line := range kind.Status(r, formatTime) {
				out.row(line.Label, line.Text)
			}
		}
	}
	return out.Flush()
}

func printDevices(out table, devices []health.Device, formatTime func(time.Time) string) {
	out.row()
	out.row("DEVICE", "STATE", "RATE", "SAMPLES", "ERRORS", "LOST", "INSTRUMENT")
	for _, d := range devices {
		rate := "-"
		if d.Rate > 0 {
			rate = fmt.Sprintf("%.3f Hz", d.Rate)
		}
		out.row(d.Name, string(d.State), rate, fmt.Sprint(d.Samples), fmt.Sprint(d.Errors), fmt.Sprint(d.Lost), d.Identity)
	}
	for _, d := range devices {
		if u := d.Unmatched; u != nil {
			out.row(fmt.Sprintf(`%s: at %s, the line "%s" %s`, d.Name, formatTime(u.Time), u.Line, u.Reason))
		}
	}
	out.row()
	out.row("CHANNEL", "VALUE", "UNIT", "STATUS", "TIME")
	for _, d := range devices {
		for i, channel := range d.Channels {
			if i == shownChannels {
				out.row(fmt.Sprintf("%s (%d more)", d.Name, len(d.Channels)-i), "...", " ", " ", "see --json")
				break
			}
			when := formatTime(channel.Time)
			if good := channel.LastGood; good != nil {
				when += " (last value " + formatTime(good.Time) + ")"
			} else if channel.Late {
				when += " (late)"
			}
			out.row(d.Name+"."+channel.Name, readableValue(channel.Value), channel.Unit, channel.Status, when)
		}
	}
}

func printStore(out table, s health.Store, formatTime func(time.Time) string) {
	out.row("store", fmt.Sprintf("%s: %d samples in %s", s.Path, s.Samples, formatBytes(s.Bytes)))
	if s.Samples > 0 {
		out.row("", "from "+formatTime(s.Oldest)+" to "+formatTime(s.Newest))
	}
	if s.Fault != "" || s.Lost > 0 {
		out.row("", fmt.Sprintf("%d samples wait in memory, %d were lost", s.Waiting, s.Lost))
	}
	if s.DaysLeft != nil {
		out.row("disk", fmt.Sprintf("%s free, enough for %.0f days", formatBytes(s.FreeBytes), *s.DaysLeft))
	} else if s.Bytes > 0 {
		out.row("disk", formatBytes(s.FreeBytes)+" free")
	}
}
