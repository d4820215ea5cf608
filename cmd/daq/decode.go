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
	"github.com/daq/daq/internal/drivers"
)

const shownProblems = 1000

func (a *app) decodeCommand() *cobra.Command {
	var driver string
	cmd := &cobra.Command{
		Use:   "decode --driver NAME FILE",
		Short: "Print a raw capture or a GSI file as CSV",
		Long: `Print a raw capture or a GSI file as record,channel,value,text,unit,status.
What is unreadable is reported with its place, the rest is still decoded, and the
exit status is 1. FILE may be - for standard input.`,
		Example: "  daq decode --driver gsi survey.gsi\n  daq decode --driver gsv3 capture.bin",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			entry, err := drivers.Find(driver)
			if err != nil {
				return usage("--driver: %v", err)
			}
			return interruptibly(cmd.Context(), func() error { return a.decode(cmd.Context(), entry.Model, args[0]) })
		},
	}
	cmd.Flags().StringVar(&driver, "driver", "", "the driver's `NAME`: "+strings.Join(drivers.Names(), ", "))
	_ = cmd.MarkFlagRequired("driver") // it fails only for a flag that does not exist
	return cmd
}

func (a *app) decode(ctx context.Context, model acquire.Model, file string) error {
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
			strconv.FormatInt(d.Record, 10), d.Channel, value, spreadsheetText(d.Text), spreadsheetText(d.Unit), d.Status.String(),
		})
	})
	out.Flush()
	switch err = cmp.Or(err, out.Error()); {
	case err != nil:
		return err
	case problems > 0 && rows == 0:
		return fmt.Errorf("nothing in %s is readable (check that --driver %s is right)", file, model.Name)
	case problems == 1:
		return fmt.Errorf("%s is unreadable in 1 place; the rest was decoded", file)
	case problems > 0:
		return fmt.Errorf("%s is unreadable in %d places; the rest was decoded", file, problems)
	case rows == 0:
		a.tell("warning: %s holds no readings", file)
	}
	return nil
}
