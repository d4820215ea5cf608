package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/history"
)

type exportFlags struct {
	options                    export.Options
	when                       timeFlags
	format, every, output, dir string
	recompute                  bool
}

func (a *app) exportCommand() *cobra.Command {
	var f exportFlags
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write samples as CSV, Parquet, line protocol, MAT or UFF",
		Long:  "Write samples in time order, whether or not the logger runs.",
		Example: `  daq export --device strain --from -10m > strain.csv
  daq export --from "2026-03-01 12:00" --to 2026-03-02 --tz Europe/Berlin -o afternoon.parquet
  daq export --every 1m --wide --excel -o minutes.csv
  daq export --from -10m --resample 200Hz -o modes.uff
  daq export --format parquet --dir exports     what is new, in date=YYYY-MM-DD folders
  daq export --store /media/card/data -o all.csv.zst`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A script's unset variable must not send the whole store to standard output.
			if f.output == "" || f.dir == "" && cmd.Flags().Changed("dir") {
				return usage("the name after -o or --dir is empty (name a file or folder)")
			}
			return a.export(cmd.Context(), &f)
		},
	}
	f.when.add(a, cmd)
	flags := cmd.Flags()
	flags.StringArrayVar(&f.options.Devices, "device", nil, "only this device; may be a glob or a list, and be repeated")
	flags.StringArrayVar(&f.options.Channels, "channel", nil, "only this channel, or DEVICE.CHANNEL; may be a glob or a list, and be repeated")
	flags.StringArrayVar(&f.options.Triggers, "trigger", nil, "only the samples inside the stored ranges of the trigger `NAME`; may be a list, and be repeated")
	flags.StringVar(&f.format, "format", "", "csv, csv.gz, csv.zst, parquet, lp, mat or uff (default: by the file's extension, else csv)")
	flags.StringVarP(&f.output, "output", "o", "-", "write to `FILE`; .csv.gz and .csv.zst compress")
	flags.StringVar(&f.dir, "dir", "", "write what is new into dated folders under `DIR`")
	flags.StringVar(&f.every, "every", "", "one row of mean, min, max, sd and count per `WINDOW`, such as 1s")
	flags.BoolVar(&f.options.Wide, "wide", false, "a column per channel")
	flags.StringVar(&f.options.Take, "take", "", "with --every and --wide, the `STATISTIC` in each cell: mean, min, max, sd, sum or count")
	flags.StringVar(&f.options.Resample, "resample", "", "a column per channel on one even grid of this `RATE`, such as 200Hz")
	flags.BoolVar(&f.options.Excel, "excel", false, "CSV as spreadsheets like it")
	flags.BoolVar(&f.options.DecimalComma, "decimal-comma", false, "semicolons between fields, and decimal commas")
	flags.BoolVar(&f.recompute, "recompute", false, "compute channels anew, by the present formulas")
	a.addUncorrectedFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("output", "dir")
	cmd.MarkFlagsMutuallyExclusive("uncorrected", "dir")
	return a.addStoreFlags(cmd)
}

func (f *exportFlags) parse() (export.Options, error) {
	err := f.when.parse()
	o := f.options
	o.From, o.To, o.Zone, o.Format = f.when.from, f.when.to, f.when.zone, export.Format(strings.ToLower(f.format))
	if err == nil && f.every != "" {
		if o.Every, err = durations.Parse(f.every); err != nil {
			err = usage("--every: %v", err)
		}
	}
	return o, err
}

func (a *app) export(ctx context.Context, f *exportFlags) error {
	options, err := f.parse()
	if err != nil {
		return err
	}
	toStdout := f.dir == "" && f.output == "-"
	if toStdout && isTerminal(a.stdout) && (slices.Contains([]export.Format{export.Parquet, "mat", "uff"}, options.Format) || strings.HasPrefix(string(options.Format), "csv.")) {
		return usage("%s is not for a terminal (name a file with -o)", options.Format)
	}
	endProgress := func() {}
	if isTerminal(a.stderr) && (!toStdout || !isTerminal(a.stdout)) {
		options.Progress, endProgress = a.progress()
	}

	write := func(reader *history.Reader) (err error) {
		options.Devices, options.Channels, options.Triggers = reader.SplitNames(options.Devices), reader.SplitNames(options.Channels), reader.SplitNames(options.Triggers)
		a.markDirections(reader)
		if options.View = reader; f.recompute {
			if options.View, err = a.recomputed(reader); err != nil {
				return err
			}
		}
		var result export.Result
		switch {
		case toStdout:
			result, err = export.Write(ctx, a.out(), nil, options)
		case f.dir != "":
			result, err = fillFolder(ctx, f, reader, options)
		default:
			if result, err = export.WriteFile(ctx, f.output, nil, options); errors.Is(err, syscall.EPIPE) {
				err = errClosedPipe // as for standard output, which the name may stand for
			}
		}
		endProgress()
		for _, warning := range result.Warnings {
			a.tell("warning: %s", warning)
		}
		if err == nil && f.dir != "" {
			a.tell("wrote %d new rows in %d files", result.Rows, result.Files)
		} else if err == nil && result.Rows == 0 {
			a.tell(`no samples match ("daq status" shows what the store holds)`)
		}
		return err
	}
	if toStdout {
		return interruptibly(ctx, func() error { return a.withHistory(write) })
	}
	return a.withHistory(write)
}

// markDirections lets the config decide, if there is one: the store learns of it only at the logger's next start.
func (a *app) markDirections(reader *history.Reader) {
	if len(a.storePaths) > 0 && !a.configNamed {
		return
	}
	if c, err := config.Load(a.configPath); err == nil { // an export of a named store does not depend on it
		if d, err := c.Description(); err == nil {
			reader.MarkDirections(d)
		}
	}
}

// fillFolder takes one store after the other, since the folder keeps a ledger for each.
func fillFolder(ctx context.Context, f *exportFlags, reader *history.Reader, options export.Options) (all export.Result, _ error) {
	if a, b := reader.Clones(); a != nil {
		return all, usage("%s and %s are clones of one store, and a folder cannot tell their samples apart (export each to a folder of its own)", a.Dir(), b.Dir())
	}
	var refusals []error // a store need not have every device that is asked for
	for _, card := range reader.Cards() {
		s := card.Stores()[0]
		if !f.recompute { // which a batch refuses
			options.View = card
		}
		result, err := export.Batch{Dir: f.dir, Options: options}.Run(ctx, s)
		all.Rows, all.Files = all.Rows+result.Rows, all.Files+result.Files
		for _, warning := range result.Warnings {
			if len(reader.Stores()) > 1 {
				warning = s.Dir() + ": " + warning
			}
			all.Warnings = append(all.Warnings, warning)
		}
		if isWrongCall(err) {
			refusals, all.Warnings = append(refusals, err), append(all.Warnings, fmt.Sprintf("nothing is taken from %s: %v", s.Dir(), err))
		} else if err != nil {
			return all, err
		}
	}
	if len(refusals) == len(reader.Stores()) {
		return export.Result{}, refusals[0]
	}
	return all, nil
}

// progress returns functions that show a line on the terminal, once an export
// has proved long, and that clear it.
func (a *app) progress() (update func(done, total int64), end func()) {
	const clearLine = "\r\x1b[K"
	began := time.Now()
	next, shown := began.Add(500*time.Millisecond), false
	update = func(done, total int64) {
		now := time.Now()
		if now.Before(next) || done == 0 {
			return
		}
		next, shown, total = now.Add(200*time.Millisecond), true, max(total, done)
		left := time.Duration(float64(now.Sub(began)) * float64(total-done) / float64(done))
		_, _ = fmt.Fprintf(a.stderr, "%s%d %% of %d samples, %v left", clearLine, 100*done/total, total, left.Round(time.Second))
	}
	return update, func() {
		if shown {
			_, _ = fmt.Fprint(a.stderr, clearLine)
		}
	}
}
