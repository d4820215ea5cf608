package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/telnet"
	"github.com/daq/daq/internal/instrument/probe"
)

const maxProbedPorts = 64

func (a *app) probeCommand() *cobra.Command {
	var active bool
	cmd := &cobra.Command{
		Use:   "probe [PORT...]",
		Short: "Find out what is connected and print its config",
		Long: `Find out which instrument is on each port and print a config that logs it. With no
port, list the ports.

Without --active nothing is sent, so only an instrument that talks by itself is
found. With it, daq also asks, and fills in serial_number. Its queries change no
setting of a known instrument at its own baud rate, but at any other rate a byte
can arrive as a command.`,
		Example: `  daq probe
  daq probe /dev/ttyUSB0 > daq.toml
  daq probe --active /dev/ttyUSB0 /dev/ttyUSB1 tcp://uv-sensor.local:4001`,
		Args: cobra.MaximumNArgs(maxProbedPorts),
		RunE: func(cmd *cobra.Command, ports []string) error {
			searches := []search{probe.Listen}
			if active {
				searches = append(searches, probe.Ask)
			}
			if len(ports) == 0 {
				return a.listPorts()
			}
			if active {
				a.tell("warning: --active sends queries to ports that stay silent. An unknown device, or a GSV-3 at an\n" +
					"unusual baud rate, could take them for commands. Ctrl-C in the next seconds sends nothing.")
			}
			return a.probe(cmd.Context(), ports, searches)
		},
	}
	cmd.Flags().BoolVar(&active, "active", false, "also send queries to silent ports, and ask for serial numbers")
	return cmd
}

type search func(context.Context, probe.Dial) ([]probe.Finding, error)

func (a *app) listPorts() error {
	ports, err := probe.Ports()
	if err != nil {
		return err
	}
	if len(ports) == 0 {
		a.tell(`no serial port found (plug the adapter in, or try "daq demo")`)
		return nil
	}
	return a.printf("%s\n", strings.Join(ports, "\n"))
}

// probe tries all ports side by side, and prints what it found even if some failed.
func (a *app) probe(ctx context.Context, ports []string, searches []search) error {
	findings, errs := make([][]probe.Finding, len(ports)), make([]error, len(ports))
	var wait sync.WaitGroup
	for i, port := range ports {
		wait.Go(func() { findings[i], errs[i] = probePort(ctx, port, searches) })
	}
	wait.Wait()
	return errors.Join(append(errs, a.printf("%s", probe.Config(slices.Concat(findings...))))...)
}

func probePort(ctx context.Context, port string, searches []search) (findings []probe.Finding, err error) {
	if !strings.HasPrefix(port, "tcp://") {
		port = probe.StableName(port)
	}
	dial := func(ctx context.Context, line acquire.Line) (acquire.Conn, error) {
		return acquire.Dial(ctx, port, line)
	}
	for _, search := range searches {
		if findings, err = search(ctx, dial); !errors.Is(err, probe.ErrNothing) {
			break
		}
	}
	for i := range findings {
		if findings[i].Port = port; len(searches) > 1 { // only --active may send anything
			err = errors.Join(err, probe.Identify(ctx, dial, &findings[i]))
		}
	}
	switch {
	case errors.Is(err, telnet.ErrMode):
		err = fmt.Errorf("%s: %w", port, err)
	case errors.Is(err, probe.ErrNothing) && len(searches) == 1:
		err = fmt.Errorf("%s: %w by listening (most speak only when asked: add --active)", port, err)
	case errors.Is(err, probe.ErrNothing):
		err = fmt.Errorf("%s: %w (check power and wiring; one with other than its factory line settings needs a config by hand)", port, err)
	}
	return findings, err
}
