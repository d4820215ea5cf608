package main

import (
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/rainflow"
)

func (a *app) rainflowCommand() *cobra.Command {
	var f analysisFlags
	var method rainflow.Method
	var bin float64
	cmd := &cobra.Command{
		Use:   "rainflow",
		Short: "Count the load cycles of a stored channel, and their fatigue damage",
		Long: `Count load cycles as ASTM E1049 does, and print range,cycles as CSV. The totals,
the time covered and the largest ranges go to standard error.

Damage is an estimate for an engineer to judge.`,
		Example: `  daq rainflow --channel strain.stress --from -7d --gate 1 --bin 2 --category 71
  daq rainflow --channel strain.stress --recompute --spike 200 -o cycles.csv`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if wrong, ok := errors.AsType[*acquire.SettingError](method.Check(cmd.Flags().Changed)); ok {
				return usage("--%s: %s", wrong.Key, wrong.Problem)
			}
			if cmd.Flags().Changed("bin") && !(bin >= 1e-18 && bin <= math.MaxFloat64) {
				return usage("--bin: must be above 0 (give the width of a class of ranges, in the channel's unit)")
			}
			return a.analyse(cmd.Context(), &f, func(samples analysis.Selection) ([][]string, error) {
				if err := samples.Find(f.channel); err != nil {
					return nil, err
				}
				count, err := rainflow.Count(cmd.Context(), samples, method, bin)
				if errors.Is(err, rainflow.ErrTooManyRanges) {
					err = fmt.Errorf("%w (gather them with a wider --bin)", err)
				}
				if err != nil {
					return nil, err
				}
				a.tellWarnings(count.Scanned, &f.when)
				a.tellTotals(&count, method.Curve, &f.when)
				return rainflowRows(count.Rows, method.Curve), nil
			})
		},
	}
	f.addChannel(cmd)
	f.add(a, cmd)
	flags := cmd.Flags()
	flags.Float64Var(&method.Gate, "gate", 0, "ignore ranges up to this `SIZE`, in the channel's unit")
	flags.Float64Var(&bin, "bin", 0, "one row per class of this `WIDTH`, named by its upper edge")
	flags.Float64Var(&method.Curve.Category, "category", 0, "add the damage for this detail `CATEGORY` of EN 1993-1-9")
	flags.Float64Var(&method.Curve.Slope, "slope", 0, "use one straight S-N line of this `SLOPE` through the category")
	flags.Float64Var(&method.Spike, "spike", 0, "drop a sample that leaves both neighbours by more than this `SIZE`")
	return a.addStoreFlags(cmd)
}

func rainflowRows(histogram []rainflow.Row, curve rainflow.Curve) [][]string {
	columns := 2
	if curve.Category != 0 {
		columns++
	}
	rows := [][]string{[]string{"range", "cycles", "damage"}[:columns]}
	for _, r := range histogram {
		rows = append(rows, []string{formatResult(r.Range, 'f'), formatValue(&r.Cycles), formatResult(r.Damage, 'g')}[:columns])
	}
	return rows
}

func (a *app) tellTotals(count *rainflow.Histogram, curve rainflow.Curve, when *timeFlags) {
	unit := printable(count.Unit)
	a.tell("%s cycles from %s to %s", formatValue(&count.Cycles), when.format(count.First), when.format(count.Last))
	a.tell("%s", count.Coverage())
	if curve.Category != 0 {
		a.tell("damage %s, taking the category as %s", formatResult(count.Damage, 'g'), analysis.Quantity(curve.Category, unit))
	}
	if len(count.Largest) > 0 {
		a.tell("largest ranges:")
	}
	for _, c := range count.Largest {
		a.tell("  %s from %s to %s", analysis.Quantity(c.Range, unit), when.format(c.From), when.format(c.To))
	}
}
