package influx

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/store"
)

const maxCandidates = 8

// candidates returns the newest point of up to n series, of different devices if
// it can. They are drawn afresh each time, so that a healthy series is found in the end.
func (s *Sync) candidates(ctx context.Context, n int) (points []point) {
	collect := func(body string) error {
		points = append(points, splitPoints(body)...)
		return nil
	}
	// If the store fails here, the sync fails for that or for want of a candidate.
	_, _ = s.withEncoder(collect, func(e *encoder) error {
		all, err := e.history.Series(store.Query{Positions: recent(e.reader)})
		if err != nil {
			return err
		}
		for _, series := range drawSeries(all)[:min(len(all), n)] {
			query := store.Query{Match: history.Only(series.Series), From: series.Last, To: series.Last + 1}
			ranges, err := e.samples(ctx, query)
			if err == nil {
				err = e.windows(ctx, ranges)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return points
}

// recent returns the backlog and a chunk before it.
func recent(reader *store.Reader) []store.Range {
	end := ranges.End(reader.Extent())
	from := end
	if pending := reader.Pending(Consumer); len(pending) > 0 {
		from = pending[0].From
	}
	return []store.Range{{From: from - min(from, backlog.MaxChunk), To: end}}
}

func drawSeries(all []store.Summary) []store.Summary {
	rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	var firsts, others []store.Summary
	seen := map[string]bool{}
	for _, series := range all {
		if seen[series.Device] {
			others = append(others, series)
		} else {
			firsts, seen[series.Device] = append(firsts, series), true
		}
	}
	return slices.Concat(firsts, others)
}
