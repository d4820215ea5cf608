package main

import (
	"fmt"
	"iter"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/computed"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/store"
)

// recomputed shows the stations as their present points, formulas and statistics make them.
func (a *app) recomputed(chosen *history.Reader) (*history.Reader, error) {
	return chosen.Through(func(station *history.Reader) (history.Source, error) {
		c, err := a.configOf(station)
		if err != nil {
			return nil, fmt.Errorf("--recompute takes its formulas from the config: %w", err)
		}
		if len(c.Computed)+len(c.StatisticTables)+len(c.Walls) == 0 {
			a.tell("warning: %s has no [[channel]] or [[statistic]], so nothing is recomputed", c.File)
		}
		today, err := c.Description()
		if err != nil {
			return nil, err
		}
		source, err := corrected.Around(station, today, c.Recomputes, c.Recompute)
		return changeWarner{source, a, station, c.Formulas(), map[change.Change]bool{}}, err
	})
}

// changeWarner warns where one formula is applied across a change.
type changeWarner struct {
	history.Source
	app      *app
	station  *history.Reader
	formulas computed.Channels
	told     map[change.Change]bool
}

func (w changeWarner) Blocks(query store.Query) iter.Seq2[*daq.Block, error] {
	const mostWarnings = 10
	changes, _ := w.formulas.Spanned(w.station.Stored(), query, w.station.Name()) // the read that follows reports that
	for _, c := range changes {
		if w.told[c] || len(w.told) == mostWarnings {
			continue
		}
		w.told[c] = true
		what := fmt.Sprintf("the %s of %s.%s", c.Kind, c.Device, c.Channel)
		if c.Kind == change.Identity {
			what = "the serial number or type of " + c.Device
		}
		w.app.tell(`warning: --recompute applies today's formulas across %v, when %s changed to %q (read each side by itself, or use "daq correct" on the side that is wrong)`, c.At, printable(what), c.To)
	}
	return w.Source.Blocks(query)
}
