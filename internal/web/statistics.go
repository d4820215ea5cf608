package web

import (
	"context"
	"maps"
	"slices"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

// statistics describes every value of a range. What too few values leave undefined is null.
type statistics struct {
	Unit   string   `json:"unit"`
	Count  int64    `json:"count"`
	Mean   *float64 `json:"mean"`
	SD     *float64 `json:"sd"`
	Min    *float64 `json:"min"`
	Max    *float64 `json:"max"`
	Damage []string `json:"damage,omitempty"`
}

func readStatistics(ctx context.Context, reader *history.Reader, p *params) (statistics, error) {
	wanted := p.series()
	from, to := p.recentPeriod()
	if err := p.check("device", "channel", "unit", "from", "to"); err != nil {
		return statistics{}, err
	}
	byUnit, err := reader.Statistics(ctx, store.Query{Match: wanted.matches, From: from, To: to})
	if len(byUnit) > 1 {
		return statistics{}, errSeveralUnits(slices.Sorted(maps.Keys(byUnit)))
	}
	result := statistics{Unit: wanted.unit, Damage: reader.Damage()}
	for unit, sums := range byUnit {
		result.Unit, result.Count, result.Min, result.Max = unit, int64(sums.Count), &sums.Min, &sums.Max
		result.Mean, result.SD = valueOf(sums.Take("mean")), valueOf(sums.Take("sd"))
	}
	return result, err
}
