package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/demo"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/station/logs"
)

func (a *app) demoCommand() *cobra.Command {
	var dir, listen string
	var length time.Duration
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Log a simulated bridge; needs nothing else",
		Long: `Log a bridge under traffic with simulated instruments and the real drivers: stress,
lorries, fatigue and a natural frequency, with a week of history and the web page.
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
	c, err := demo.Prepare(dir, listen)
	if err != nil {
		return err
	}
	c.Warnings = nil // its alarm reaches nobody, on purpose
	queue := logs.NewQueue(a.stderr)
	defer queue.Close()
	s, err := startStation(c, newLog(queue, slog.LevelWarn))
	if err != nil {
		return err
	}
	if length > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, length)
		defer cancel()
	}

	howToExport := fmt.Sprintf("  %s export -c %s --from -1m -o demo.csv", selfName(), shellWord(c.File))
	err = a.printf("Simulated instruments are logging to %s\n\nWatch them at %s\nExport them, now or later:\n%s\nCtrl-C stops.\n\n",
		c.StorePath, s.Address(), howToExport)
	if err == nil {
		err = interruptibly(ctx, func() error { return a.showValues(ctx, s.Report) })
	}
	if ctx.Err() != nil {
		err = nil
	}
	if err := errors.Join(err, s.Close()); err != nil {
		return err
	}
	a.tell("\nStopped. The data stays in %s; export it with:\n%s", c.StorePath, howToExport)
	return nil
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
