package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/web"
	"github.com/daq/daq/store"
)

func (a *app) viewCommand() *cobra.Command {
	var listen, silent string
	cmd := &cobra.Command{
		Use:   "view STORE...",
		Short: "Show stores on the web page, without their loggers",
		Long: `Serve the web page for a store, or for all stores below a folder. Several stations
get an overview. It follows stores that are still being written, and changes none.

With -c, the table [http] of that file gives the address, password and certificate.
With --silent, its [notify] and [[contact]] hear of each station that goes silent.`,
		Example: "  daq view /media/card/data\n  daq view /srv/stations --silent 30m -c office.toml",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if slices.Contains(args, "") {
				return usage("the name of a store is empty (name a folder)")
			}
			var after time.Duration
			if cmd.Flags().Changed("silent") {
				var err error
				if after, err = durations.Parse(silent); err != nil || after < time.Second {
					return usage("--silent: %q is no length of time of 1s or more (write it as in 30m)", silent)
				}
			}
			return a.view(cmd.Context(), args, listen, after)
		},
	}
	cmd.Flags().StringVar(&listen, "listen", "", "the page's `ADDRESS` (default: as in the config, or 127.0.0.1:8090, or a free port)")
	cmd.Flags().StringVar(&silent, "silent", "", "raise an alarm for a station that has had no contact for this `LENGTH` of time")
	return cmd
}

func (a *app) view(ctx context.Context, paths []string, listen string, silent time.Duration) (err error) {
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
	log := newLog(a.stderr, slog.LevelWarn)
	var watcher *office.Watcher
	if silent > 0 {
		if watcher, err = a.watch(stations, c, silent, log); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, watcher.Close()) }()
	}
	// To a watcher, a disk or an archive that is away is news. A path that never had a store is a mistake.
	fault := errors.Join(faults...)
	isAway := watcher != nil && (watcher.Knows() || errors.Is(fault, history.ErrUnreachable))
	if !isAway && (len(found) == 0 || errors.Is(fault, fs.ErrNotExist)) {
		return fault
	}
	for _, fault := range faults {
		a.warn(fault)
	}
	for _, warning := range c.Warnings() {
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
	if watcher != nil {
		var watching sync.WaitGroup
		defer watching.Wait()
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		watching.Go(func() { watcher.Run(ctx) })
	}
	return web.Serve(ctx, listener, web.OfficeHandler(c.HTTP, stations, log), log)
}

func (a *app) watch(stations *office.Office, c *config.Office, silent time.Duration, log *slog.Logger) (*office.Watcher, error) {
	alarms, err := c.Alarms()
	if err != nil {
		return nil, err
	}
	dir, err := c.StateFolder(stations.Paths)
	if err != nil {
		return nil, err
	}
	watcher, err := stations.Watch(silent, alarms, dir, log)
	switch {
	case errors.Is(err, store.ErrLocked):
		return nil, errors.New("another daq view --silent runs with this config (give it all the stores, or give each a config of its own)")
	case err != nil:
		return nil, fmt.Errorf("keep the alarms' state: %w (name a folder that this user may write to in XDG_STATE_HOME)", err)
	case len(alarms.Routes) == 0:
		a.tell("warning: the alarms of --silent reach nobody, and show only on the page (name a file with -c that has [notify])")
	}
	return watcher, nil
}
