package main

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"slices"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/web"
)

func (a *app) viewCommand() *cobra.Command {
	var listen string
	cmd := &cobra.Command{
		Use:   "view STORE...",
		Short: "Show stores on the web page, without their loggers",
		Long: `Serve the web page for a store, or for all stores below a folder. Several stations
get an overview. It follows stores that are still being written, and changes none.

With -c, the table [http] of that file gives the address, password and certificate.`,
		Example: "  daq view /media/card/data\n  daq view /srv/stations -c office.toml",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if slices.Contains(args, "") {
				return usage("the name of a store is empty (name a folder)")
			}
			return a.view(cmd.Context(), args, listen)
		},
	}
	cmd.Flags().StringVar(&listen, "listen", "", "the page's `ADDRESS` (default: as in the config, or 127.0.0.1:8090, or a free port)")
	return cmd
}

func (a *app) view(ctx context.Context, paths []string, listen string) error {
	file := "" // the daq.toml at hand may be a logger's, whose address is taken
	if a.configNamed {
		file = a.configPath
	}
	c, err := config.LoadOffice(file, listen)
	if err != nil {
		return err
	}
	stations := &office.Office{Paths: paths, BlankReport: blankReport}
	found, faults := stations.Stations()
	if len(found) == 0 || slices.ContainsFunc(faults, func(err error) bool { return errors.Is(err, fs.ErrNotExist) }) {
		return errors.Join(faults...)
	}
	for _, fault := range faults {
		a.warn(fault)
	}
	for _, warning := range c.Warnings {
		a.tell("warning: %s", warning)
	}

	listener, address, err := web.Listen(c.HTTP)
	if err != nil && file == "" && listen == "" {
		c.HTTP.Listen = "127.0.0.1:0"
		listener, address, err = web.Listen(c.HTTP)
	}
	if err != nil {
		return errors.New(err.Error() + " (choose another address with --listen)")
	}
	defer func() { _ = listener.Close() }() // Serve may have done so
	if len(found) == 1 {
		err = a.printf("Station %s is shown at %s\nCtrl-C stops.\n", printable(found[0].Name), address)
	} else {
		err = a.printf("%d stations are shown at %s\nCtrl-C stops.\n", len(found), address)
	}
	if err != nil {
		return err
	}
	log := newLog(a.stderr, slog.LevelWarn)
	return web.Serve(ctx, listener, web.OfficeHandler(c.HTTP, stations, log), log)
}
