package main

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/station/control"
)

func (a *app) importCommand() *cobra.Command {
	var device, start string
	var when timeFlags
	cmd := &cobra.Command{
		Use:   "import --device NAME --start TIME FILE",
		Short: "Load a raw GSV-3 capture into the store",
		Long: `Load the raw bytes of a GSV-3 stream and seal them. Rate, polarity and scaling
come from the device's config. FILE may be - for standard input.`,
		Example: "  daq import --device strain --start 2026-03-01T10:00:00Z capture.bin",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.importCapture(cmd.Context(), device, start, &when, args[0])
		},
	}
	cmd.Flags().StringVar(&device, "device", "", "the device's `NAME` in the config")
	cmd.Flags().StringVar(&start, "start", "", "the `TIME` of the first frame")
	when.addZone(a, cmd)
	return cmd
}

func (a *app) importCapture(ctx context.Context, device, startText string, when *timeFlags, file string) error {
	if device == "" || startText == "" {
		return usage("a capture holds neither name nor time (give --device and --start)")
	}
	if err := when.parse(); err != nil {
		return err
	}
	start, err := when.parseTime("start", startText, time.Now())
	if err != nil {
		return err
	}
	if start.Unix() <= 0 || start.Year() >= 2200 {
		return usage("--start: %s is out of range (give a time after the start of 1970 and before 2200)", startText)
	}
	if _, err := config.Load(a.configPath); err != nil { // before the input is opened, which may wait
		return err
	}
	capture, err := a.openInput(ctx, file)
	if err != nil {
		return err
	}
	defer func() { _ = capture.Close() }()

	return a.withStation(func(s control.Station) error {
		before, err := s.Status(ctx)
		if err != nil {
			return err
		}
		got, err := s.Import(ctx, control.Import{Device: device, Name: filepath.Base(file), Start: start}, capture)
		if err != nil {
			if ctx.Err() != nil { // whoever starts over would have them twice
				a.tell(`warning: the samples read so far stay in the store (see "daq events --kind import")`)
			}
			return err
		}
		after, err := s.Status(ctx)
		if err != nil {
			return err
		}
		if after.Store.Lost > before.Store.Lost {
			return fmt.Errorf(`the store had no room for all %d samples (see "daq events --kind gap" for what it dropped; `+
				"raise max_size or make room, and import that part again)", got.Samples)
		}
		a.tell("imported %d samples, from %v to %v", got.Samples, got.First, got.Last)
		if after.Store.Samples < before.Store.Samples+got.Samples {
			a.tell(`warning: the store removed samples meanwhile, perhaps some of these (see "daq events --kind retention")`)
		}
		if got.Gaps > 0 {
			a.tell(`warning: skipped bytes that broke the framing in %d places, about %d samples (see "daq events --kind gap")`, got.Gaps, got.Lost)
		}
		if got.Overlaps {
			a.tell("warning: the store already had samples of %s from these times; both are kept", device)
		}
		return nil
	})
}
