package report

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
)

// readCorrections keeps those in force that change a value of the report, also by way of a formula.
func (r *report) readCorrections(context.Context) error {
	list, err := r.station.Corrections()
	period, shown := correction.SpanOf(r.From, r.To), map[named.Channel]bool{}
	for _, c := range r.channels {
		shown[named.ChannelOf(c.Series)] = true
	}
	followed := map[*correction.Entry]bool{} // by a channel that is shown, and that it does not name
	for _, e := range list {
		followed[e] = slices.ContainsFunc(e.Touched, func(t correction.Target) bool {
			return shown[t.Channel] && !t.Cut(period).Empty() && !slices.ContainsFunc(e.Targets, func(own correction.Target) bool { return own.Channel == t.Channel })
		})
	}
	inForce := list.InForce()
	for _, c := range list.Corrections() {
		// A zero lasts until the next.
		isReplaced := c.Kind == correction.Zero && slices.ContainsFunc(inForce[c.Channel], func(next correction.Correction) bool {
			return next.Kind == correction.Zero && next.From > c.From && next.From <= r.From
		})
		if c.Withdrawn == nil && !isReplaced && (followed[c.Entry] || shown[c.Channel] && c.Touches(c.Channel, period)) {
			r.corrections = append(r.corrections, c)
		}
	}
	return err
}

func (r *report) writeCorrections() {
	t := table{title: "Corrections", columns: []column{{"Channel", left}, {"From", left}, {"To", left}, {"Correction", left}, {"Reason", left}},
		remark: "Computed channels follow these. Alarms, triggers, fatigue and spectra stay as they were found at the time."}
	for _, c := range r.corrections[:min(len(r.corrections), maxNotes)] {
		to, what := r.clock(c.To), c.Detail()
		switch c.Kind {
		case correction.Exclude:
			what = "excluded"
		case correction.Zero:
			to, what = "the next zero", "zeroed: "+what
		}
		t.add(black, c.Device+"."+c.Name, r.clock(c.From), to, what, strings.TrimSpace(fmt.Sprintf("%s (%s, %.10s)", c.Reason, c.By, r.clock(c.Made))))
	}
	t.addRest(len(r.corrections)-maxNotes, "others")
	r.table(t)
}
