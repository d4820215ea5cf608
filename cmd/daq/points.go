package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/internal/survey/points"
	"github.com/daq/daq/internal/survey/wall"
)

func (a *app) pointsCommand() *cobra.Command {
	var when timeFlags
	var name string
	cmd := &cobra.Command{
		Use:   "points JOB",
		Short: "Take a wall's zero measurement, or add a prism to its list",
		Long: `Print a job's list of points with the targets' mean coordinates in a time: the zero
measurement. With --add, measure the prism that the telescope points at, and add
its row to the list. A running logger takes up a changed list on SIGHUP.`,
		Example: "  daq points wall --from 2027-03-01 --to 2027-03-03 > zero.csv\n  daq points wall --add P13",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, err := config.Load(a.configPath)
			if err != nil {
				return err
			}
			j, err := c.Job(args[0])
			switch {
			case err != nil:
				return usage("%v", err)
			case j.Wall == nil:
				return usage(`job %q has no list of points (add a line such as points = "wall.csv")`, j.Name)
			case cmd.Flags().Changed("add"):
				return a.addPoint(cmd.Context(), j, name)
			}
			if err := when.parse(); err != nil {
				return err
			}
			return a.printZero(j.Wall, &when)
		},
	}
	when.add(a, cmd)
	cmd.Flags().StringVar(&name, "add", "", "measure the prism in view, and list it as the target `NAME`")
	a.addStoreFlags(cmd)
	for _, flag := range []string{"from", "to", "store", "station"} {
		cmd.MarkFlagsMutuallyExclusive("add", flag)
	}
	return cmd
}

func (a *app) printZero(plan *wall.Plan, when *timeFlags) error {
	list, err := points.Read(plan.File, plan.AngleUnit)
	if err != nil {
		return err
	}
	return a.withHistory(func(station *history.Reader) error {
		if err := needOneStation(station); err != nil {
			return err
		}
		from, to := when.bounds()
		means, err := plan.Means(station.Source, from, to)
		if err == nil && len(means) == 0 {
			err = errors.New(`no target has a result in that time (see "daq events" for the rounds)`)
		}
		if err != nil {
			return err
		}
		for i, point := range list.Points {
			if mean, measured := means[point.Name]; measured {
				list.Move(i, mean)
			} else if point.Role == health.Target {
				a.tell("warning: %s has no result in that time, and keeps its coordinates", point.Name)
			}
		}
		return list.Write(a.out())
	})
}

func (a *app) addPoint(ctx context.Context, j *config.Job, name string) error {
	if err := points.CheckName(name); err != nil {
		return usage("--add: %v", err)
	}
	if slices.ContainsFunc(j.Wall.Points, func(p health.WallPoint) bool { return strings.EqualFold(p.Name, name) }) {
		return usage("--add: %s already has the point %q (choose another name, or delete its row first)", j.Wall.File, name)
	}
	var at [3]float64
	if err := a.withStation(func(s control.Station) (err error) {
		at, err = s.Teach(ctx, control.Teach{Job: j.Name, Point: name})
		return err
	}); err != nil {
		return err
	}
	found := fmt.Sprintf("%s is at east %.4f, north %.4f, height %.4f", name, at[0], at[1], at[2])
	list, err := points.Read(j.Wall.File, j.Wall.AngleUnit) // anew, since measuring takes minutes
	if err == nil {
		list.Add(name, at)
		err = disk.ReplaceFile(j.Wall.File, list.Write)
	}
	if err != nil {
		return fmt.Errorf("%s, but the list is unchanged: %w (add the row yourself)", found, err)
	}
	return a.printf("%s, and added to %s; a running logger takes that up on SIGHUP\n", found, j.Wall.File)
}

// printWall adds a wall's lines to the status.
func printWall(out table, j health.Job, formatTime func(time.Time) string) {
	if j.Wall == nil {
		return
	}
	if p := j.Wall.Progress; p != nil {
		out.row("job", strings.TrimSuffix(fmt.Sprintf("%s is measuring: %d of %d sightings, now at %s", j.Name, p.Done, p.Total, p.Point), ", now at "))
	}
	if last := j.Wall.Last; last != nil {
		out.row("job", fmt.Sprintf("%s had its last round at %s: %s", j.Name, formatTime(last.Time), j.Wall.Words(3)))
	}
}
