package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/daq/daq/internal/base/digits"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/triggered"
)

// The ends of the names of the channels that a [[fatigue]] adds.
const damageSuffix, cyclesSuffix = "_damage", "_cycles"

// triggerOf returns the trigger that c is a result of, or nil.
func (r *report) triggerOf(c *channel) *health.Trigger {
	for _, t := range r.station.Description().Triggers {
		if t.Device == c.Device && (c.Channel == t.Name+triggered.PeakSuffix || c.Channel == t.Name+triggered.DurationSuffix) {
			return &t
		}
	}
	return nil
}

func (c *channel) isFatigue() bool { return strings.HasPrefix(c.facts.Writer, "fatigue ") }

// isResult reports whether c is that of a trigger or a fatigue count which belongs in the report.
func (r *report) isResult(c *channel) bool {
	if t := r.triggerOf(c); t != nil {
		return r.choosesTrigger(*t)
	}
	name := strings.TrimSuffix(strings.TrimSuffix(c.Channel, damageSuffix), cyclesSuffix)
	return c.isFatigue() && (r.chooses(c.Device, name) || r.chooses(c.Device, name+damageSuffix))
}

func (r *report) choosesTrigger(t health.Trigger) bool {
	return r.chooses(t.Device, t.Channel) || r.chooses(t.Device, t.Name+triggered.PeakSuffix)
}

// find returns a channel that has values, or an empty one.
func (r *report) find(device, name string) *channel {
	for _, list := range [][]*channel{r.channels, r.results} {
		if i := slices.IndexFunc(list, func(c *channel) bool { return c.Device == device && c.Channel == name && c.count > 0 }); i >= 0 {
			return list[i]
		}
	}
	return new(channel)
}

// readBefore finds where a running total stood when the period began.
func (r *report) readBefore(ctx context.Context, c *channel) error {
	if !c.isFatigue() || !strings.HasSuffix(c.Channel, damageSuffix) {
		return nil
	}
	last, err := r.station.ValuesBefore(ctx, c.matches, r.From, 1, 100)
	if len(last) > 0 {
		c.before = last[0]
	}
	return err
}

func (r *report) writeTriggers() {
	t := table{title: "Triggers", columns: []column{
		{"Trigger", left}, {"Channel", left}, {"Fired", right}, {"Highest peak", right}, {"Fired at", left}, {"Lowest peak", right}, {"Fired at", left},
	}}
	for _, trigger := range r.station.Description().Triggers {
		if !r.choosesTrigger(trigger) {
			continue
		}
		cells := []string{trigger.Name, trigger.Device + "." + trigger.Channel, fmt.Sprint(r.find(trigger.Device, trigger.Name+triggered.DurationSuffix).count)}
		if c := r.find(trigger.Device, trigger.Name+triggered.PeakSuffix); c.count > 0 {
			low, high, _ := c.figures(1)
			cells = append(cells, withUnit(high, c.Unit), r.clock(c.high.Time), withUnit(low, c.Unit), r.clock(c.low.Time))
		}
		t.add(black, cells...)
	}
	r.table(t)
}

func (r *report) writeFatigue() {
	t := table{title: "Fatigue", columns: []column{
		{"Count", left}, {"Category", right}, {"Cycles", right}, {"Damage in the period", right}, {"Total damage", right}, {"Counted until", left},
	}, remark: "Damage is Miner's sum of the rainflow cycles: at 1, the design life is used up. It is an estimate, and nothing is added for gaps."}
	for _, c := range slices.Concat(r.channels, r.results) {
		name, isDamage := strings.CutSuffix(c.Channel, damageSuffix)
		if !isDamage || !c.isFatigue() || c.count == 0 {
			continue
		}
		category, cycles := "", r.find(c.Device, name+cyclesSuffix)
		for _, f := range r.station.Description().Fatigue {
			if f.Device == c.Device && f.Channel == name {
				category = cmp.Or(category, digits.Format(f.Category))
			}
		}
		gained := c.last.Value - c.before.Value
		if c.before.Time == 0 && r.pruned { // the count need not have begun in the period
			gained -= c.first.Value
		}
		t.add(black, c.Device+"."+name, category, digits.Format(math.Round(2*cycles.mean*float64(cycles.count))/2),
			fmt.Sprintf("%.4g", gained), fmt.Sprintf("%.4g", c.last.Value), r.clock(c.last.Time))
	}
	r.table(t)
}

func (r *report) writeDisplacements() {
	t := table{title: "Displacements", columns: []column{
		{"Point", left}, {"Last measured", left}, {"East", right}, {"North", right}, {"Height", right}, {"Along", right}, {"Across", right}, {"Distance", right},
	}, remark: "In millimetres from the reference, at the last measurement. In brackets: the change since the first one of this period."}
	point := func(title, device string, names ...string) {
		cells, level := make([]string, len(t.columns)), noLevel
		for i, name := range names {
			if c := r.find(device, name); c.count > 0 {
				cells[0], cells[1], level = title, r.clock(c.last.Time), worse(level, c.levelOf(c.last.Value))
				cells[2+i] = fmt.Sprintf("%s (%s)", millimetres(c.last.Value), millimetres(c.last.Value-c.first.Value))
			} else if slices.ContainsFunc(r.channels, func(c *channel) bool { return c.Device == device && c.Channel == name }) {
				cells[0], cells[2+i] = title, none
			}
		}
		if cells[0] != "" {
			t.add(level.ink(), cells...)
		}
	}
	for _, job := range r.station.Description().Jobs {
		if job.Reference != nil {
			point(job.Name, job.Device, "", "", "", "", "", job.Prefix+"displacement")
		}
		for i := 0; job.Wall != nil && i < len(job.Wall.Points); i++ {
			name := job.Prefix + job.Wall.Points[i].Name
			point(job.Device+"."+name, job.Device, name+"_de", name+"_dn", name+"_dh", name+"_along", name+"_across")
		}
	}
	r.table(t)
}

func millimetres(metres float64) string {
	return fmt.Sprintf("%+.1f", math.Round(metres*1e4)/10+0) // adding 0 takes the minus off a zero
}
