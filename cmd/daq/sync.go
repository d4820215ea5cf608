package main

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/service/influxsync"
	"github.com/daq/daq/internal/station/control"
)

func (a *app) syncCommand() *cobra.Command {
	var when timeFlags
	cmd := &cobra.Command{
		Use:   "sync",
		Short: "Send the backlog to InfluxDB, or a span of time again",
		Long: `Send what InfluxDB has not got yet, and exit. A running logger does so by itself.
With --from or --to, send that span again, for a server that has lost it.
With both, downsampled devices also go at their full rate.`,
		Example: "  daq sync\n  daq sync --from 2026-03-01 --to 2026-03-08",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := when.parse(); err != nil {
				return err
			}
			request := control.Sync{Table: influxsync.Kind.Table, Again: !when.from.IsZero() || !when.to.IsZero()}
			request.From, request.To = when.bounds()
			return a.withStation(func(s control.Station) error { return a.sync(cmd.Context(), s, request) })
		},
	}
	when.add(a, cmd)
	return cmd
}

func (a *app) sync(ctx context.Context, s control.Station, request control.Sync) error {
	before, err := s.Status(ctx)
	if err != nil {
		return err
	}
	sent, syncErr := s.Sync(ctx, request)
	if syncErr == nil || sent > 0 {
		a.tell("sent %d points", sent)
	}
	after, err := s.Status(ctx)
	if was, is := influxsync.StateIn(before), influxsync.StateIn(after); was != nil && is != nil && is.Refused > was.Refused {
		a.tell(`warning: InfluxDB refused %d points, which stay in the store (see "daq events --kind refused")`,
			is.Refused-was.Refused)
	}
	return cmp.Or(syncErr, err)
}
