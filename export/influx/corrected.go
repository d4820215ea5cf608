package influx

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// correctionsNote lists the IDs of the corrections that have had their task.
const correctionsNote = "influxdb/corrections"

// takeCorrections adds a task for each new correction, as far as there is room. The caller has the turn.
func (s *Sync) takeCorrections() error {
	list, err := corrected.Of(history.Of(s.view)).Corrections()
	if err != nil || len(list) == 0 {
		return err
	}
	taken, _ := notelist.Load[string](s.cursor, correctionsNote) // one that cannot be read is sent again
	news := list.Without(taken)
	if news = news[:min(len(news), max(maxTasks/2-len(s.tasks.Tasks), 0))]; len(news) == 0 {
		return nil
	}
	stored := s.view.Stats()
	for _, entry := range news {
		if span := entry.Reach().Cut(correction.SpanOf(stored.Oldest, stored.Newest+1)); !span.Empty() {
			s.tasks.Tasks = append(s.tasks.Tasks, task{From: span.From, To: span.To, Correction: entry.ID})
		}
	}
	s.saveTasks(outcome{})
	return notelist.Save(s.cursor, correctionsNote, append(taken, news.IDs()...))
}

// sendCorrected sends the next part of what a correction has touched, and returns where that ends.
func (s *Sync) sendCorrected(ctx context.Context, t task) (result outcome, end daq.Time, err error) {
	sent := ranges.Subtract([]store.Range{{To: math.MaxUint64}}, s.view.Pending(Consumer)) // the others will go corrected anyway
	query := store.Query{From: t.From, To: t.To, Positions: sent}
	result, err = s.transmit(ctx, func(e *encoder) error {
		list, err := e.history.Corrections()
		entry := list.Find(t.Correction)
		if entry == nil {
			return err
		}
		query.Match = func(s daq.Series) bool {
			return entry.Touches(named.ChannelOf(s), correction.SpanOf(t.From, t.To))
		}
		if query.To, err = e.endOfPart(query, int64(2*s.sender.limit()), e.widthOf); err != nil {
			return err
		}
		// A point keeps the fields that it is not given again, such as the status excluded.
		before := corrected.By(e.history, list[:slices.Index(list, entry)])
		if e.protocol.WritesOK, err = recovers(before, e.history, query); err != nil {
			return err
		}
		return e.resend(ctx, query)
	})
	return result, query.To, err
}

// recovers reports whether a series has fewer samples with a status after than before.
func recovers(before, after history.Source, query store.Query) (bool, error) {
	failed := map[daq.Series]int{}
	for step, source := range map[int]history.Source{1: before, -1: after} {
		for block, err := range source.Blocks(query) {
			if err != nil {
				return false, err
			}
			for _, sample := range block.Samples {
				if sample.Status != daq.OK {
					failed[block.Series] += step
				}
			}
		}
	}
	return slices.ContainsFunc(slices.Collect(maps.Values(failed)), func(n int) bool { return n > 0 }), nil
}
