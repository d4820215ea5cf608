package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/filename"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/report"
)

type reportFlags struct {
	when          timeFlags
	channels      []string
	title, output string
}

func (a *app) reportCommand() *cobra.Command {
	var f reportFlags
	cmd := &cobra.Command{
		Use:   "report [NAME]",
		Short: "Write a report as a PDF",
		Long: `Write a report of the alarms, plots and figures of a period, by default of all that is stored.
NAME takes the title and the channels from that [[report]].`,
		Example: `  daq report weekly --from 2026-03-02 --to 2026-03-09 -o week10.pdf
  daq report --store /media/card/data --from -30d --channel "tilt.*" -o tilt.pdf`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if f.output == "" || f.output == "-" && isTerminal(a.stdout) {
				return usage("a PDF needs a file (name one with -o)")
			}
			return a.withHistory(func(station *history.Reader) error {
				return a.report(cmd.Context(), station, &f, strings.Join(args, ""))
			})
		},
	}
	f.when.add(a, cmd)
	flags := cmd.Flags()
	flags.Lookup("tz").Usage = "the time `ZONE` of input and output, such as Europe/Berlin (default: the station's)"
	flags.StringArrayVar(&f.channels, "channel", nil, "only this channel, or DEVICE.CHANNEL; may be a glob or a list, and be repeated")
	flags.StringVar(&f.title, "title", "", "the `TEXT` at the top")
	flags.StringVarP(&f.output, "output", "o", "", "write to `FILE`")
	a.addUncorrectedFlag(cmd)
	return a.addStoreFlags(cmd)
}

func (a *app) report(ctx context.Context, station *history.Reader, f *reportFlags, name string) error {
	if err := needOneStation(station); err != nil {
		return err
	}
	o, err := a.reportOptions(station, f, name)
	if err != nil {
		return err
	}
	result, err := report.Make(ctx, station, o)
	if err != nil {
		return err
	}
	if result.Empty {
		a.tell(`the report says that there are no values from %s ("daq status" shows what the store holds)`, o.Period())
	}
	write := func(w io.Writer) error {
		_, err := w.Write(result.PDF)
		return err
	}
	if f.output == "-" {
		return write(a.out())
	}
	a.warn(filename.CheckEnding(f.output, "pdf"))
	if info, missing := os.Stat(f.output); missing == nil && !info.Mode().IsRegular() { // such as /dev/stdout, which must not be replaced
		err = os.WriteFile(f.output, result.PDF, disk.FileMode)
	} else {
		err = disk.ReplaceFile(f.output, write)
	}
	if err != nil {
		return fmt.Errorf("write %s: %w (name a file in a folder that this user may write to)", f.output, err)
	}
	return nil
}

func (a *app) reportOptions(station *history.Reader, f *reportFlags, name string) (o report.Options, err error) {
	d := station.Description()
	if len(a.storePaths) == 0 || a.configNamed { // a config may have been edited since the logger read it
		c, err := config.Load(a.configPath)
		if err == nil {
			d, err = c.Description()
		}
		if err != nil {
			return o, err
		}
	}
	if name != "" {
		if o.Report, err = d.Report(name); err != nil {
			return o, usage("%v", err)
		}
	}
	if o.Title = cmp.Or(f.title, o.Title); len(f.channels) > 0 {
		o.Channels = station.SplitNames(f.channels)
		if err := report.CheckChannels(station, o.Channels); err != nil {
			return o, usage("--channel: %v", err)
		}
	}
	f.when.zoneName = cmp.Or(f.when.zoneName, d.Zone)
	if err := f.when.parse(); err != nil {
		return o, err
	}
	o.Zone, o.Uncorrected = f.when.zone, a.uncorrected
	o.From, o.To = f.when.bounds()
	if o, err = o.Closed(station); err != nil {
		return o, usage("%v", err)
	}
	return o, nil
}
