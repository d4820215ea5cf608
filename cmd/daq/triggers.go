package main

import (
	"cmp"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/trigger"
	"github.com/daq/daq/internal/base/spreadsheet"
)

func (a *app) triggersCommand() *cobra.Command {
	var f analysisFlags
	cmd := &cobra.Command{
		Use:   "triggers",
		Short: "Try the config's triggers on stored data",
		Long: `Print trigger,start,end,peak as CSV: where the config's present triggers would
have fired. Nothing is stored; "daq events --kind trigger" lists those that did fire.`,
		Example: "  daq triggers --from -24h\n  daq triggers --store /media/card/data -c new-rules.toml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.analyse(cmd.Context(), &f, func(samples analysis.Selection) ([][]string, error) {
				c, err := a.configOf(samples.Source)
				if err != nil {
					return nil, err
				}
				if len(c.Triggers) == 0 {
					return nil, usage("%s has no trigger (add a [[trigger]] with name, channel, and above, below or deviation)", c.File)
				}
				var firings []trigger.Firing
				for _, rule := range c.Triggers {
					samples.Device, samples.Channel = rule.Input.Device, rule.Input.Name
					scanned, err := trigger.Try(cmd.Context(), samples, rule, func(f trigger.Firing) { firings = append(firings, f) })
					if errors.Is(err, analysis.ErrNoValues) {
						a.tell("warning: trigger %q: %v", rule.Name, err)
					} else if err != nil {
						return nil, err
					}
					a.tellWarnings(scanned, &f.when)
				}
				slices.SortStableFunc(firings, func(a, b trigger.Firing) int { return cmp.Compare(a.Start, b.Start) })
				rows := [][]string{{"trigger", "start", "end", "peak"}}
				for _, found := range firings {
					peak := "" // it was out of range
					if found.Peak.Status.HasValue() {
						peak = formatValue(&found.Peak.Value)
					}
					rows = append(rows, []string{spreadsheet.Text(found.Trigger), f.when.format(found.Start), f.when.format(found.End), peak})
				}
				return rows, nil
			})
		},
	}
	f.add(a, cmd)
	return a.addStoreFlags(cmd)
}
