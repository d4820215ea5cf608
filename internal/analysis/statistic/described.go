package statistic

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/internal/station/pipeline"
)

// Described returns the rules of a store's description: the former ones, and then each after those whose results it reads.
func Described(d *history.Description) (rules Rules) {
	for _, s := range slices.Concat(d.FormerStatistics, d.Statistics) {
		if then := (history.Description{Zone: cmp.Or(s.Zone, d.Zone)}); s.Every > 0 {
			rules = append(rules, newRule(s, cmp.Or(then.Location(), time.UTC)))
		}
	}
	return rules
}

func newRule(s history.Statistic, zone *time.Location) *Rule {
	r := &Rule{Statistic: s, Grid: window.NewGrid(s.Every, zone)}
	r.Inputs = []pipeline.Channel{{Device: s.Device, Channel: acquire.Channel{Name: s.Channel}}}
	if s.Weight != "" {
		r.Inputs = append(r.Inputs, pipeline.Channel{Device: s.WeightDevice, Channel: acquire.Channel{Name: s.Weight}})
	}
	for _, take := range s.Take {
		r.Outputs = append(r.Outputs, pipeline.Channel{
			Device: s.Device, Writer: fmt.Sprintf("statistic %q", s.Device+"."+s.Name), Input: s.Channel, Every: s.Every,
			Channel: acquire.Channel{Name: s.Name + "_" + take, Direction: s.Direction && take != deviation},
		})
	}
	return r
}
