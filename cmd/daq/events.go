package main

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"slices"

	"github.com/spf13/cobra"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/rainflow"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/base/spreadsheet"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/triggered"
	"github.com/daq/daq/internal/station/pipeline"
)

// eventRow is an event as it is printed.
type eventRow struct {
	Time    string `json:"time"`
	Device  string `json:"device"`
	Kind    string `json:"kind"`
	Detail  string `json:"detail"`
	Lost    int64  `json:"lost,omitempty"`
	Station string `json:"station,omitempty"` // only if there are several
}

// eventPrinter names the stations if there are several.
type eventPrinter func(w io.Writer, rows iter.Seq[eventRow], several bool) error

var eventPrinters = map[string]eventPrinter{
	"table": printEventTable, "csv": printEventCSV, "json": printEventJSON,
}

var eventKinds = []daq.Kind{
	daq.KindStart, daq.KindStop, daq.KindUncleanStop, daq.KindReload, daq.KindConnected, daq.KindDisconnected, daq.KindGap,
	daq.KindClockStep, daq.KindMissedRun, daq.KindInstrument, daq.KindRound, daq.KindCommand, daq.KindImport, daq.KindAlarm,
	daq.KindSync, daq.KindMQTT, daq.KindArchive, daq.KindExport, daq.KindDisk, daq.KindRefused, daq.KindDamage, daq.KindRetention, daq.KindFormula,
	daq.KindNote, daq.KindManualRun, triggered.Kind, rainflow.KindFatigue, pipeline.KindStage,
}

func (a *app) eventsCommand() *cobra.Command {
	var when timeFlags
	var format string
	var devices, kinds []string
	cmd := &cobra.Command{
		Use:   "events",
		Short: "List what happened: gaps, reconnects, clock steps, alarms",
		Example: `  daq events --from -24h
  daq events --device strain --kind gap,disconnected --format csv`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			printer, ok := eventPrinters[format]
			if !ok {
				return usage("--format: %q is unknown (use table, csv or json)", format)
			}
			if err := cmp.Or(when.parse(), checkKinds(kinds)); err != nil {
				return err
			}
			return interruptibly(cmd.Context(), func() error {
				return a.withHistory(func(reader *history.Reader) error {
					// The whole list too: a device with a comma in its name may have events and no samples.
					patterns := slices.Concat(reader.SplitNames(devices), devices)
					known := len(devices) == 0
					err := a.events(reader, &when, printer, func(e daq.Event) bool {
						selected := glob.Selects(patterns, e.Device)
						known = known || selected
						return selected && glob.Selects(kinds, string(e.Kind))
					})
					if err == nil && !known {
						a.tell("note: no event of any kind in this time is of a device %q", devices)
					}
					return err
				})
			})
		},
	}
	when.add(a, cmd)
	cmd.Flags().StringVar(&format, "format", "table", "the `FORMAT`: table, csv or json")
	cmd.Flags().StringArrayVar(&devices, "device", nil, "only those of this `DEVICE`; may be a glob or a list, and be repeated")
	cmd.Flags().StringSliceVar(&kinds, "kind", nil, "only these `KINDS`, such as gap,disconnected,clock-step")
	return a.addStoreFlags(cmd)
}

// checkKinds keeps a typo from passing for a station without trouble.
func checkKinds(globs []string) error {
	var known []string
	for _, kind := range eventKinds {
		known = append(known, string(kind))
	}
	if pattern, found := glob.Unmatched(globs, known); found {
		return usage("--kind: %q is unknown (use one of: %v)", pattern, known)
	}
	return nil
}

func (a *app) events(reader *history.Reader, when *timeFlags, printer eventPrinter, wanted func(daq.Event) bool) error {
	var readErr error
	out, several := bufio.NewWriter(a.out()), len(reader.Stations()) > 1
	err := printer(out, func(yield func(eventRow) bool) {
		for e, err := range reader.StationEvents(when.bounds()) {
			if readErr = err; err != nil {
				return
			}
			if !several {
				e.Station = ""
			}
			if wanted(e.Event) && !yield(eventRow{when.format(e.Time), e.Device, string(e.Kind), e.Detail, e.Lost, e.Station}) {
				return
			}
		}
	}, several)
	return cmp.Or(err, out.Flush(), readErr)
}

func printEventTable(w io.Writer, rows iter.Seq[eventRow], several bool) error {
	const page = 1000 // a table is held in memory until it is flushed
	out, n := newTable(w), 0
	out.row("TIME", "DEVICE", "KIND", "DETAIL")
	for row := range rows {
		if several {
			row.Device = row.Station + "/" + row.Device
		}
		out.row(row.Time, row.Device, row.Kind, row.Detail)
		if n++; n%page == 0 {
			if err := out.Flush(); err != nil {
				return err
			}
		}
	}
	return out.Flush()
}

func printEventCSV(w io.Writer, rows iter.Seq[eventRow], several bool) error {
	columns := 4
	if several {
		columns++
	}
	out := csv.NewWriter(w)
	_ = out.Write([]string{"time", "device", "kind", "detail", "station"}[:columns]) // Error reports it
	for row := range rows {
		if out.Write([]string{row.Time, spreadsheet.Name(row.Device), spreadsheet.Name(row.Kind), spreadsheet.Text(row.Detail), spreadsheet.Name(row.Station)}[:columns]) != nil {
			break
		}
	}
	out.Flush()
	return out.Error()
}

// printEventJSON writes one array, an event to a line.
func printEventJSON(w io.Writer, rows iter.Seq[eventRow], _ bool) error {
	separator := "["
	for row := range rows {
		text, err := json.Marshal(row)
		if err == nil {
			_, err = fmt.Fprintf(w, "%s\n%s", separator, text)
		}
		if separator = ","; err != nil {
			return err
		}
	}
	end := "\n]\n"
	if separator == "[" {
		end = "[]\n"
	}
	_, err := io.WriteString(w, end)
	return err
}
