package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/station/control"
)

func (a *app) measureCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "measure JOB",
		Short: "Run a scheduled job now, store it and print the round",
		Long: `Run a scheduled job now, with or without a running logger, and store the result.
The exit status is 1 if the round gave no result.`,
		Example: "  daq measure pier-3",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withStation(func(s control.Station) error {
				measurement, err := s.Measure(cmd.Context(), args[0])
				printErr := a.printMeasurement(measurement)
				if err == nil && !measurement.OK {
					err = errors.New(cmp.Or(measurement.Fault, `the round is incomplete (see "daq events")`))
				}
				return cmp.Or(err, printErr)
			})
		},
	}
}

func (a *app) printMeasurement(m control.Measurement) error {
	if m.Streamed > 0 {
		return a.printf("streamed %d samples\n", m.Streamed)
	}
	if len(m.Rows) == 0 {
		return nil
	}
	out := newTable(a.out())
	out.row("TIME", "DEVICE", "CHANNEL", "VALUE", "UNIT", "STATUS", "NOTE")
	for _, row := range m.Rows {
		c := row.Channel
		out.row(daq.TimeOf(c.Time).String(), row.Device, c.Name, readableValue(c.Value), c.Unit, c.Status, cmp.Or(row.Reason, " "))
	}
	return out.Flush()
}
