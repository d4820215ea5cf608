package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/history/triggered"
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
			reports, err := a.reports(cmd.Context())
			switch {
			case len(reports) == 0:
			case asJSON && len(reports) == 1:
				err = cmp.Or(a.printJSON(reports[0]), err)
			case asJSON:
				err = cmp.Or(a.printJSON(reports), err)
			default:
				err = cmp.Or(printReports(a.out(), reports, when.formatSeconds), err)
			}
			if (err == nil || errors.Is(err, errClosedPipe)) && slices.ContainsFunc(reports, func(r health.Report) bool { return !r.Healthy }) {
				return errReported
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON, as /api/status does; for several stations, a list")
	when.addZone(a, cmd)
	return a.addStoreFlags(cmd)
}

// reports may return some together with an error.
func (a *app) reports(ctx context.Context) (reports []health.Report, err error) {
	if len(a.storePaths) == 0 {
		report, err := a.ownReport(ctx)
		if err != nil {
			return nil, err
		}
		return []health.Report{report}, nil
	}
	if len(a.storePaths) == 1 && a.stationName == "" {
		// A logger answers also while its store's disk is away.
		if report, err := (control.Client{Dir: a.storePaths[0]}).Status(ctx); err == nil {
			return []health.Report{report}, nil
		}
	}
	err = a.withChosen(func(chosen *history.Reader) (faults error) {
		for _, station := range chosen.Stations() {
			report, err := office.Report(ctx, station, blankReport())
			if faults = errors.Join(faults, err); err == nil {
				reports = append(reports, report)
			}
		}
		for _, problem := range chosen.Unread() {
			faults = errors.Join(faults, errors.New(problem))
		}
		return faults
	})
	return reports, err
}

func blankReport() health.Report { return station.BlankReport(version(), time.Now()) }

// ownReport describes the station of the config.
func (a *app) ownReport(ctx context.Context) (health.Report, error) {
	c, err := config.Load(a.configPath)
	if err != nil {
		return health.Report{}, err
	}
	if a.stationName != "" && a.stationName != c.Station {
		return health.Report{}, usage("--station: %s is the config of %q (name the other's store with --store)", c.File, c.Station)
	}
	report, err := control.Client{Dir: c.StorePath}.Status(ctx)
	if !errors.Is(err, store.ErrNotRunning) {
		return report, err
	}
	reader, err := store.OpenReader(c.StorePath)
	if errors.Is(err, fs.ErrNotExist) {
		return station.Inspect(ctx, c, version(), nil)
	}
	if err != nil {
		return report, err
	}
	report, err = station.Inspect(ctx, c, version(), reader)
	return report, errors.Join(err, reader.Close())
}

func printReports(w io.Writer, reports []health.Report, formatTime func(time.Time) string) (err error) {
	for i, report := range reports {
		if i > 0 {
			_, _ = io.WriteString(w, "\n") // the next write meets the same fault
		}
		err = cmp.Or(err, printReport(w, report, formatTime))
	}
	return err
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
		verdict += " as far as its store tells, and not running"
	}
	out.row("station " + r.Station + ": " + verdict)
	for _, problem := range r.Problems {
		out.row("  problem: " + problem)
	}
	for _, alarm := range r.Alarms {
		out.row("  " + cmp.Or(alarm.Level, "alarm") + ": " + alarm.Name + " since " + formatTime(alarm.Since) + ": " + alarm.Detail)
	}
	printDevices(out, r.Devices, formatTime)

	out.row()
	for _, j := range r.Jobs {
		if !j.Next.IsZero() {
			out.row("job", j.Name+" runs next at "+formatTime(j.Next))
		}
		printWall(out, j, formatTime)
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

// latestValue cuts endless digits as the page does. A measured channel has them after a zero.
func latestValue(c health.Channel) string {
	isDuration := c.Derived && c.Unit == triggered.DurationUnit && strings.HasSuffix(c.Name, triggered.DurationSuffix)
	switch {
	case c.Value == nil || !isDuration && !digits.Endless(*c.Value):
		return readableValue(c.Value)
	case c.Derived:
		return digits.Format(digits.Cut(*c.Value, 3))
	}
	return digits.Format(digits.Cut(*c.Value, 6))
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
			out.row(d.Name+"."+channel.Name, latestValue(channel), channel.Unit, channel.Status, when)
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
	} else if s.Bytes > 0 && s.FreeBytes > 0 { // an archive has no disk
		out.row("disk", formatBytes(s.FreeBytes)+" free")
	}
}
