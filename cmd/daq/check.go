package main

import (
	"cmp"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/service"
)

const maxListedRuns = 100_000

func (a *app) checkCommand() *cobra.Command {
	var from string
	var next int
	cmd := &cobra.Command{
		Use:     "check [FILE]",
		Short:   "Validate the config and say what the station will do",
		Long:    "Validate the config, say what the station will do, and list the coming runs.\nWarnings leave the exit status at 0. No port and no store is touched.",
		Example: "  daq check\n  daq check pier.toml\n  daq check --from 2027-03-28 --next 12",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				a.configPath = args[0]
			}
			return a.check(from, next)
		},
	}
	cmd.Flags().StringVar(&from, "from", "now", "list the runs after `TIME`, in the station's time zone: "+timeForms)
	cmd.Flags().IntVar(&next, "next", 3, "list `N` runs of each job")
	return cmd
}

func (a *app) check(fromText string, count int) error {
	if count < 0 || count > maxListedRuns {
		return usage("--next: %d is out of range (list 0 to %d runs)", count, maxListedRuns)
	}
	c, err := a.runnableConfig()
	if err != nil {
		return err
	}
	from, err := parseTimeFlag("from", cmp.Or(fromText, "now"), c.Zone, time.Now())
	if err != nil {
		return err
	}
	for _, warning := range c.Warnings {
		a.tell("warning: %s", warning)
	}

	out := newTable(a.out())
	out.row(c.File + " is valid: station " + c.Station + ", store " + c.StorePath)
	printPlan(out, c, from)
	for _, j := range c.Jobs {
		if j.Continuous() {
			out.row("job " + j.Name + ": streams " + j.Device.Name + " for as long as daq runs")
		} else {
			listRuns(out, "job "+j.Name, j.Timing, from, count)
		}
	}
	for _, spec := range c.Services {
		if spec.Timing != nil {
			listRuns(out, spec.Plan, *spec.Timing, from, count)
		}
	}
	return out.Flush()
}

func listRuns(out table, title string, timing service.Timing, after time.Time, count int) {
	out.row(title + ": " + timing.Text + " (" + timing.Zone.String() + ")")
	for range count {
		if after = timing.Schedule.Next(after); after.IsZero() {
			out.row("  no further run")
			return
		}
		out.row("  " + after.In(timing.Zone).Format(time.RFC3339Nano))
	}
}
