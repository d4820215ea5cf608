package corrected

import (
	"fmt"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
)

// Lines tells a person what has been done. The warnings are not among them.
func (o Outcome) Lines(format func(daq.Time) string) (lines []string) {
	e, verb := o.Entry, map[correction.Kind]string{correction.Exclude: "excluded", correction.Correct: "corrected", correction.Zero: "zeroed"}[o.Of]
	if e.Kind == correction.Withdraw {
		verb = "no longer " + verb
	}
	listed := map[named.Channel]bool{}
	for _, own := range o.Own {
		time, samples := fmt.Sprintf("from %s to %s", format(own.From), format(own.To)), fmt.Sprintf("%d samples", own.Samples)
		if own.Samples == 1 {
			samples = "1 sample"
		}
		line := fmt.Sprintf("%v is %s %s: %s", own.Channel, verb, time, samples)
		if o.Of == correction.Zero {
			line = fmt.Sprintf("%v is %s from %s on, by the mean of %s up to %s", own.Channel, verb, format(own.From), samples, format(own.To))
		}
		if own.Detail != "" {
			line += ", as " + own.Detail
		}
		lines, listed[own.Channel] = append(lines, line), true
	}
	var follow []string
	for _, t := range e.Touched {
		if !listed[t.Channel] {
			follow, listed[t.Channel] = append(follow, t.String()), true
		}
	}
	if len(follow) > 0 {
		lines = append(lines, "these follow: "+strings.Join(follow, ", "))
	}
	for _, m := range e.Means {
		if m.Zero != e.ID {
			lines = append(lines, fmt.Sprintf("the zero %s of %v follows, as %v", m.Zero, m.Channel, m.Offset))
		}
	}
	if len(o.Stay) > 0 {
		lines = append(lines, "the stored results of "+strings.Join(o.Stay, ", ")+` stay as they are ("daq triggers", "daq rainflow" and "daq spectrum" work from the corrected values)`)
	}
	return append(lines, o.Sent...)
}
