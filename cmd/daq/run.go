package main

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/station"
	"github.com/daq/daq/internal/station/logs"
)

func (a *app) runCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "run",
		Short: "Log until stopped",
		Long: `Log until SIGINT or SIGTERM, then commit everything and exit 0.

SIGHUP reads the config again. A bad one is refused and the old one runs on;
devices and jobs that have not changed lose no sample.`,
		Example: "  daq run\n  daq run -c /etc/daq/daq.toml",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return a.run(cmd.Context()) },
	}
}

func (a *app) run(ctx context.Context) error {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Ignore(syscall.SIGHUP) // its default would end the last commit

	c, err := a.runnableConfig()
	if err != nil {
		return err
	}
	c.ReleaseTables()
	relaxTimers()
	releaseProgram() // also before the store is opened, or the peak would have the pages of both
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(50) // a logger's heap is small, so this saves megabytes and costs next to no time
	}
	queue := logs.NewQueue(a.stderr)
	defer queue.Close()
	log := newLog(queue, slog.LevelInfo)
	s, err := startStation(c, log)
	if err != nil {
		return err
	}
	releaseProgram()
	notifySystemd(daemon.SdNotifyReady)

	var heartbeat <-chan time.Time
	if limit, err := daemon.SdWatchdogEnabled(false); err == nil && limit > 0 {
		heartbeat = time.Tick(limit / 4)
	}
	for {
		select {
		case <-hangUps:
			a.reload(s, log)
		case <-heartbeat:
			if err := s.Stalled(); err != nil {
				log.Error("daq has stalled; the watchdog will restart it", "error", err)
			} else {
				notifySystemd(daemon.SdNotifyWatchdog)
			}
		case <-ctx.Done():
			notifySystemd(daemon.SdNotifyStopping)
			return s.Close()
		}
	}
}

func startStation(c *config.Config, log *slog.Logger) (*station.Station, error) {
	s, err := station.Open(c, version(), log)
	if err != nil {
		return nil, err
	}
	if err := s.Start(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	logWarnings(c, log)
	return s, nil
}

func (a *app) reload(s *station.Station, log *slog.Logger) {
	log.Info("reading the config again") // also keeps a second refusal from being thinned as a repeat
	c, err := a.runnableConfig()
	if err == nil {
		c.ReleaseTables()
		err = s.Reload(c)
	}
	if err != nil {
		s.RefuseReload(err)
		return
	}
	logWarnings(c, log)
}

func logWarnings(c *config.Config, log *slog.Logger) {
	for _, warning := range c.Warnings {
		log.Warn(warning)
	}
}

// notifySystemd does nothing outside a service; inside one, systemd itself reacts to silence.
func notifySystemd(state string) { _, _ = daemon.SdNotify(false, state) }
