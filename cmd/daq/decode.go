package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/spreadsheet"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/instrument/drivers"
)

const shownProblems = 1000

func (a *app) decodeCommand() *cobra.Command {
	var driver, device string
	cmd := &cobra.Command{
		Use:   "decode (--driver NAME | --device NAME) FILE",
		Short: "Print a raw capture, a GSI file or lines of text as CSV",
		Long: `Print a raw capture, a GSI file or lines of text as
record,channel,value,text,unit,status. With --device, that device's settings and
templates apply. What is unreadable is reported with its place, the rest is still
decoded, and the exit status is 1. FILE may be - for standard input.`,
		Example: "  daq decode --driver gsi survey.gsi\n  daq decode --driver gsv3 capture.bin\n  daq decode --device balance lines.txt",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			entry, settings, err := a.chooseDriver(driver, device)
			if err != nil {
				return err
			}
			model, choice := entry.Model, "--driver "+entry.Name
			if device != "" {
				configured, _ := entry.New(settings) // the config has done that without an error
				if decoder, ok := configured.(acquire.Decoder); ok {
					model.Decode = decoder.Decode
				}
				choice = "the config of --device " + device
			}
			return interruptibly(cmd.Context(), func() error { return a.decode(cmd.Context(), model, choice, args[0]) })
		},
	}
	cmd.Flags().StringVar(&driver, "driver", "", "the driver's `NAME`: "+strings.Join(drivers.Names(), ", "))
	cmd.Flags().StringVar(&device, "device", "", "the `NAME` of a device in the config")
	return cmd
}

// chooseDriver returns the driver and settings of a device of the config, or else a driver and its defaults.
func (a *app) chooseDriver(driver, device string) (entry drivers.Entry, _ acquire.Settings, err error) {
	if device == "" {
		if driver == "" {
			return entry, acquire.Settings{}, usage("name a driver (%s), or a device of the config with --device", strings.Join(drivers.Names(), ", "))
		}
		if entry, err = drivers.Find(driver); err != nil {
			err = usage("%v", err)
		}
		return entry, acquire.Settings{Port: config.SimPort, Line: entry.Line, Decode: func(any) error { return nil }}, err
	}
	c, err := config.Load(a.configPath)
	if err != nil {
		return entry, acquire.Settings{}, err
	}
	d, err := c.Device(device)
	if err != nil {
		return entry, acquire.Settings{}, usage("--device: %v", err)
	}
	if driver != "" && !strings.EqualFold(driver, d.Entry.Name) {
		err = usage("device %q has the driver %s (leave out %s)", device, d.Entry.Name, driver)
	}
	return d.Entry, d.Settings, err
}

func (a *app) decode(ctx context.Context, model acquire.Model, choice, file string) error {
	capture, err := a.openInput(ctx, file)
	if err != nil {
		return err
	}
	defer func() { _ = capture.Close() }()

	out, rows, problems := csv.NewWriter(a.out()), 0, 0
	_ = out.Write([]string{"record", "channel", "value", "text", "unit", "status"}) // Error reports it
	err = model.Decode(capture, func(d acquire.Decoded) error {
		if d.Problem != "" {
			if problems++; problems <= shownProblems {
				a.tell("%s: %s", file, printable(d.Problem))
			}
			return nil
		}
		rows++
		var value string
		if d.HasValue {
			value = formatValue(&d.Value)
		}
		return out.Write([]string{
			strconv.FormatInt(d.Record, 10), spreadsheet.Name(d.Channel), value, spreadsheet.Text(d.Text), spreadsheet.Text(d.Unit), d.Status.String(),
		})
	})
	out.Flush()
	switch err = cmp.Or(err, out.Error()); {
	case err != nil:
		return err
	case problems > 0 && rows == 0:
		return fmt.Errorf("nothing in %s is readable (check that %s is right)", file, choice)
	case problems == 1:
		return fmt.Errorf("%s is unreadable in 1 place; the rest was decoded", file)
	case problems > 0:
		return fmt.Errorf("%s is unreadable in %d places; the rest was decoded", file, problems)
	case rows == 0:
		a.tell("warning: %s holds no readings", file)
	}
	return nil
}
