package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/base/filename"
	"github.com/daq/daq/internal/history"
)

// analysisFlags are what the commands triggers, rainflow and spectrum share.
type analysisFlags struct {
	when            timeFlags
	channel, output string
	recompute       bool
}

func (f *analysisFlags) add(a *app, cmd *cobra.Command) {
	f.when.add(a, cmd)
	cmd.Flags().StringVarP(&f.output, "output", "o", "-", "write the CSV to `FILE`")
	cmd.Flags().BoolVar(&f.recompute, "recompute", false, "compute channels anew, by the present formulas")
	a.addUncorrectedFlag(cmd)
}

func (f *analysisFlags) addChannel(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.channel, "channel", "", "the `DEVICE.CHANNEL` to analyse")
	_ = cmd.MarkFlagRequired("channel") // it has just been added
}

func (f *analysisFlags) parse() error {
	if f.output == "" {
		return usage("the name after -o is empty (name a file)")
	}
	// Readers go by the extension, and would fail on the plain text inside.
	if ext := strings.ToLower(filepath.Ext(f.output)); slices.Contains([]string{".parquet", ".lp", ".gz", ".zst", ".zip", ".xls", ".xlsx", ".ods"}, ext) {
		return usage("-o: this command writes plain CSV, not %s (end the name in .csv)", ext)
	}
	return f.when.parse()
}

// analyse prints the rows that work finds in the store.
func (a *app) analyse(ctx context.Context, f *analysisFlags, work func(analysis.Selection) ([][]string, error)) error {
	if err := f.parse(); err != nil {
		return err
	}
	return interruptibly(ctx, func() error {
		return a.withHistory(func(reader *history.Reader) (err error) {
			if err := needOneStation(reader); err != nil {
				return err
			}
			samples := analysis.Selection{Source: reader}
			samples.From, samples.To = f.when.bounds()
			if f.recompute {
				if samples.Source, err = a.recomputed(reader); err != nil {
					return err
				}
			}
			if isTerminal(a.stderr) {
				update, end := a.progress()
				samples.Progress = func(done, total int64) {
					if update(done, total); done == total {
						end()
					}
				}
			}
			rows, err := work(samples)
			if w, ok := errors.AsType[analysis.Warning](err); ok {
				return errors.New(w.Text(f.when.format))
			} else if err != nil {
				return err
			}
			return a.writeCSV(f.output, rows)
		})
	})
}

func (a *app) writeCSV(path string, rows [][]string) error {
	write := func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) }
	if path == "-" {
		return write(a.out())
	}
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("%w (name a file in a folder that this user may write to)", err)
	}
	a.warn(filename.CheckEnding(path, "csv"))
	return cmp.Or(write(pipe{file}), file.Close())
}

func (a *app) tellWarnings(scanned analysis.Scanned, when *timeFlags) {
	for _, w := range scanned.Warnings {
		a.tell("warning: %s", w.Text(when.format))
	}
}

// formatResult writes a number without its rounding errors; with an exponent if format is 'g'.
func formatResult(x float64, format byte) string {
	return strconv.FormatFloat(digits.Round(x, digits.Significant), format, -1, 64)
}
