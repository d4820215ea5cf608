package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/demo"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/station/logs"
	"github.com/daq/daq/internal/web"
)

func (a *app) demoCommand() *cobra.Command {
	var dir, listen string
	var length time.Duration
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Log a simulated bridge; needs nothing else",
		Long: `Log a bridge under traffic with simulated instruments and the real drivers: strain, wind,
rain and prisms, with a week of history, a warning, corrections and a report. It prints
the address of its page, and that of an office with two more stations.
Its config and store stay behind to try the other commands on.`,
		Example: "  daq demo\n  daq demo --dir demo --duration 10s",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.demo(cmd.Context(), dir, listen, length)
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "keep the config and store in `DIR` (default: a new temporary folder)")
	cmd.Flags().StringVar(&listen, "listen", "", "the page's loopback `ADDRESS` (default 127.0.0.1:8090, or a free port)")
	cmd.Flags().Func("duration", "stop after this `LENGTH` of time, such as 10s (default: on Ctrl-C)", func(text string) (err error) {
		var ok bool
		if length, ok = durations.ParseSigned(text); !ok && text != "0" {
			_, err = durations.Parse(text)
		}
		return err
	})
	return cmd
}

func (a *app) demo(ctx context.Context, dir, listen string, length time.Duration) error {
	if length < 0 {
		return usage("--duration: %v is negative (give a length such as 10s)", length)
	}
	site, err := demo.Prepare(dir, listen)
	if err != nil {
		return err
	}
	c := site.Bridge
	c.Warnings = nil // its alarms reach nobody, on purpose
	queue := logs.NewQueue(a.stderr)
	defer queue.Close()
	log := newLog(queue, slog.LevelWarn)
	s, err := startStation(c, log)
	if err != nil {
		return err
	}
	if length > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, length)
		defer cancel()
	}

	toTry := fmt.Sprintf("  %s export -c %s --from -1m -o demo.csv", selfName(), shellWord(c.File))
	show := func(story string) error {
		if err := a.printf("Simulated instruments are logging to %s\n\nWatch them at %s\n%s\nTry, now or later:\n%s\nCtrl-C stops.\n\n",
			c.StorePath, s.Address(), story, toTry); err != nil {
			return err
		}
		return interruptibly(ctx, func() error { return a.showValues(ctx, s.Report) })
	}
	if site.Upstream == nil {
		err = show("This is the demo of an earlier release. A new folder gets today's.\n")
	} else {
		toTry += fmt.Sprintf("\n  %s report weekly -c %s --from -7d -o demo.pdf", selfName(), shellWord(c.File))
		err = withDemoOffice(ctx, site, listen, log, func(address string) error {
			return show("The bridge's week, with a cut cable, a storm, and a pier that settles after the flood:\n  " + s.Address() + demo.WeekView +
				"\nAn office with the bridge and two river gauges, one of them silent:\n  " + address + "\n")
		})
	}
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		err = nil
	}
	if err := errors.Join(err, s.Close()); err != nil {
		return err
	}
	a.tell("\nStopped. The data stays in %s; try:\n%s", c.StorePath, toTry)
	return nil
}

// withDemoOffice runs the upstream gauge, and "daq view --silent 30m" on all three stations, for as long as work takes.
func withDemoOffice(ctx context.Context, site demo.Site, listen string, log *slog.Logger, work func(address string) error) (err error) {
	gauge, err := startStation(site.Upstream, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, gauge.Close()) }()
	state, err := os.MkdirTemp("", "daq-office-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(state)) }()
	stations := &office.Office{Paths: []string{site.Bridge.StorePath, site.Upstream.StorePath, site.Downstream.StorePath}, BlankReport: blankReport}
	watcher, err := stations.Watch(30*time.Minute, alarm.Config{}, state, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, watcher.Close()) }()

	served := web.Config{Listen: "127.0.0.1:0"}
	if listen == "" { // whoever names an address may have other uses for the usual ones
		served.Listen = demo.FreeAddress("127.0.0.1:8091")
	}
	listener, address, err := web.Listen(served)
	if err != nil {
		return err
	}
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	running.Go(func() { watcher.Run(ctx) })
	running.Go(func() {
		if err := web.Serve(ctx, listener, web.OfficeHandler(served, stations, log), log); err != nil {
			log.Error("cannot serve the office", "error", err)
		}
	})
	return work(address)
}

// showValues prints a line a second until ctx ends.
func (a *app) showValues(ctx context.Context, report func() health.Report) error {
	ticks := time.Tick(time.Second)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
		r := report()
		if err := a.printf("%s  %s\n", r.Time.Local().Format(time.TimeOnly), demo.Summary(r)); err != nil {
			return err
		}
	}
}

// selfName is how the user can call daq again.
func selfName() string {
	if strings.Contains(filepath.ToSlash(os.Args[0]), "/go-build") {
		return "go run ./cmd/daq"
	}
	return shellWord(os.Args[0])
}

func shellWord(word string) string {
	if !strings.ContainsAny(word, " \t\"'$&;|<>()*?[]#~`!{}") {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
