package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/user"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/spreadsheet"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/store"
)

func (a *app) addUncorrectedFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.uncorrected, "uncorrected", false, "read the samples without any exclusion, correction or zero")
}

func (a *app) excludeCommand() *cobra.Command {
	cmd := a.correctionCommand(&corrected.Request{Kind: correction.Exclude}, "exclude CHANNELS --from TIME --to TIME REASON", "Strike out false values",
		`In that time the channels have no values, and the status excluded.`,
		`  daq exclude strain.bridge --from "2026-03-01 14:00" --to "2026-03-01 15:30" "cable cut"`)
	_, _ = cmd.MarkFlagRequired("from"), cmd.MarkFlagRequired("to") // they have just been added
	return cmd
}

func (a *app) correctCommand() *cobra.Command {
	request := &corrected.Request{Kind: correction.Correct}
	cmd := a.correctionCommand(request, "correct CHANNELS --from TIME [--to TIME] [--formula F] REASON", "Recalibrate the past",
		`In that time, by default until now, a computed channel is the formula of its stored inputs,
by default today's. A measured channel is the formula of its stored value x.`,
		`  daq correct strain.stress --from 2026-03-01 "the gauge factor is 2.11, as the config now has it"
  daq correct meteo.temperature --from 2026-03-01 --formula "x - 0.3" "certificate misread"`)
	cmd.Flags().Func("formula", "the formula `F`, as in a [[channel]]", func(text string) error {
		if request.Formula = text; strings.TrimSpace(text) == "" { // a script's unset variable must not stand for today's formula
			return errors.New("give a formula")
		}
		return nil
	})
	_ = cmd.MarkFlagRequired("from") // it has just been added
	return cmd
}

func (a *app) zeroCommand() *cobra.Command {
	return a.correctionCommand(&corrected.Request{Kind: correction.Zero}, "zero CHANNELS [--from TIME --to TIME] [REASON]", "Take a time's mean as zero",
		`Subtract the mean of that time, from its start until the channel's next zero. By default
it is the last 10 s, or else the last value. Formulas, triggers and alarms follow at once.`,
		`  daq zero strain.bridge "bridge is empty"
  daq zero "tilt.*" --from "2026-03-01 02:00" --to "2026-03-01 03:00"`)
}

func (a *app) correctionCommand(request *corrected.Request, use, short, long, example string) *cobra.Command {
	var when timeFlags
	cmd := &cobra.Command{
		Use: use, Short: short, Example: example,
		Long: long + "\n\nCHANNELS is DEVICE.CHANNEL, a glob or a list. The stored samples never change: see \"daq corrections\".",
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := when.parse(); err != nil {
				return err
			}
			if cmd.Flags().Changed("from") && when.from.IsZero() || cmd.Flags().Changed("to") && when.to.IsZero() {
				return usage("the time after --from or --to is empty (give one)")
			}
			request.Channels, request.Reason = args[:1], strings.Join(args[1:], " ")
			if request.From, request.To = when.bounds(); !when.from.IsZero() {
				request.From = max(request.From, 1)
			}
			return a.correct(cmd.Context(), *request, &when)
		},
	}
	when.add(a, cmd)
	return a.addStoreFlags(cmd)
}

// correct leaves the work to the station's logger if that runs, since it has the newest samples and must follow a zero.
func (a *app) correct(ctx context.Context, request corrected.Request, when *timeFlags) error {
	return a.withChosen(func(station *history.Reader) error {
		if err := needOneStation(station); err != nil {
			return err
		}
		// A card of an early release has no config, and its stored formulas serve.
		c, err := a.configOf(station)
		if err != nil && a.configNamed {
			return err
		} else if err == nil {
			request.Today = c.Formulas().Definitions()
		}
		request.By = author()
		out, err := corrected.Outcome{}, store.ErrNotRunning
		folders := station.CorrectionFolders()
		if local, isLocal := folders[len(folders)-1].(correction.OfStore); isLocal {
			out, err = control.Client{Dir: local.Dir.Name()}.Correct(ctx, request)
		}
		if errors.Is(err, store.ErrNotRunning) {
			if out, err = corrected.Make(ctx, station, request, daq.TimeOf(time.Now())); len(a.storePaths) == 0 && err == nil {
				out.Sent = c.AfterCorrection(out)
			} else {
				out.Sent = []string{"what has been sent or exported stays as it is, unless a logger or \"daq export --dir\" runs on this store; a station does not fetch corrections from its archive"}
			}
		}
		if err != nil {
			return err
		}
		for _, warning := range out.Warnings {
			a.tell("warning: %s", printable(warning))
		}
		lines := out.Lines(when.format)
		if request.Kind != correction.Withdraw {
			lines = append(lines, fmt.Sprintf(`to take it back, run "daq corrections --withdraw %s"`, out.Entry.ID))
		}
		return a.printLines(strings.Join(lines, "\n"))
	})
}

// author names who runs the command, also through sudo.
func author() string {
	name := os.Getenv("SUDO_USER")
	if current, err := user.Current(); name == "" && err == nil {
		name = current.Username
	}
	return cmp.Or(name, os.Getenv("USER"), "user "+strconv.Itoa(os.Getuid()))
}

func (a *app) correctionsCommand() *cobra.Command {
	var when timeFlags
	var withdraw string
	cmd := &cobra.Command{
		Use:   "corrections [--withdraw ID [REASON]]",
		Short: "List the corrections, or withdraw one",
		Long: `Print id,made,by,kind,channel,from,to,detail,reason,withdrawn as CSV, a row for each
channel of a correction. One that is withdrawn changes nothing, and stays on record.`,
		Example: "  daq corrections\n  daq corrections --withdraw k3f7q2a",
		RunE: func(cmd *cobra.Command, reason []string) error {
			switch err := when.parse(); {
			case err != nil:
				return err
			case cmd.Flags().Changed("withdraw"):
				return a.correct(cmd.Context(), corrected.Request{Kind: correction.Withdraw, Withdraw: withdraw, Reason: strings.Join(reason, " ")}, &when)
			case len(reason) > 0:
				return usage("%q is not understood (to take a correction back, write --withdraw ID)", reason[0])
			}
			return a.withHistory(func(station *history.Reader) error { return a.listCorrections(station, &when) })
		},
	}
	cmd.Flags().StringVar(&withdraw, "withdraw", "", "take back the correction with this `ID`")
	when.addZone(a, cmd)
	return a.addStoreFlags(cmd)
}

func (a *app) listCorrections(station *history.Reader, when *timeFlags) error {
	if err := needOneStation(station); err != nil {
		return err
	}
	list, err := station.Corrections()
	if err != nil {
		return err
	}
	rows := [][]string{{"id", "made", "by", "kind", "channel", "from", "to", "detail", "reason", "withdrawn"}}
	for _, c := range list.Corrections() {
		reason, withdrawn := c.Reason, ""
		if by := c.Withdrawn; by != nil {
			if withdrawn = when.format(by.Made); by.Reason != "" || by.By != c.By {
				reason = strings.TrimSpace(reason + " (withdrawn by " + strings.TrimSuffix(by.By+": "+by.Reason, ": ") + ")")
			}
		}
		rows = append(rows, []string{
			spreadsheet.Text(c.ID), when.format(c.Made), spreadsheet.Text(c.By), spreadsheet.Text(string(c.Kind)), spreadsheet.Text(c.String()),
			when.format(c.From), when.format(c.To), spreadsheet.Text(c.Detail()), spreadsheet.Text(reason), withdrawn,
		})
	}
	return a.writeCSV("-", rows)
}
