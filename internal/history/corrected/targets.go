package corrected

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/analysis/formula"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
)

// targets returns the channels and times that a request means.
func (l *layer) targets(ctx context.Context, r Request, now daq.Time) (targets []correction.Target, err error) {
	span := correction.Span{From: r.From, To: cmp.Or(r.To, now)}
	switch {
	case r.Kind == correction.Zero && r.From == 0:
		span.From = max(span.To-zeroTime, 1)
	case r.From == 0 || r.To == 0 && r.Kind == correction.Exclude:
		return nil, refuse("the time is missing (give it with --from and --to)")
	}
	if span.Empty() {
		return nil, refuse("the time from %v to %v is empty (begin before the end)", span.From, span.To)
	}
	channels, err := l.choose(r)
	for _, c := range channels {
		target := correction.Target{Channel: c, Span: span}
		switch {
		case r.Kind == correction.Correct:
			target.Formula, target.Computed, err = l.formula(c, r)
		case r.Kind == correction.Zero && r.From == 0 && r.To == 0:
			target.Span, err = l.orLastValue(ctx, c, span)
		}
		if targets = append(targets, target); err != nil {
			return nil, err
		}
	}
	if r.Kind == correction.Correct && slices.ContainsFunc(targets, func(t correction.Target) bool { return t.Computed != targets[0].Computed }) {
		return nil, refuse("%s has both measured and computed channels, and x means something else in each (name one sort; formulas follow their inputs by themselves)", strings.Join(r.Channels, ", "))
	}
	return targets, err
}

// today returns the definition by which a channel is computed now, or "".
func (l *layer) today(c named.Channel, r Request) string {
	return cmp.Or(r.Today[c.String()], l.definition(c))
}

// isResult reports whether a channel comes from a trigger, fatigue count, spectrum or statistic.
func (l *layer) isResult(c named.Channel) bool {
	described, known := l.described[c]
	return described.Analysed && !described.Computed || !known && l.statistics[c] != nil
}

// choose returns the channels that a request names. A glob passes over those that it can hardly mean.
func (l *layer) choose(r Request) (chosen []named.Channel, _ error) {
	known := slices.Concat(slices.Collect(maps.Keys(l.stored)), l.computedChannels())
	for reference := range r.Today {
		c, _ := l.find(reference)
		known = append(known, c)
	}
	slices.SortFunc(known, named.Channel.Compare)
	known = slices.Compact(known)
	for _, pattern := range l.below.SplitNames(r.Channels) {
		isGlob, before := glob.IsPattern(pattern), len(chosen)
		for _, c := range known {
			exact := pattern == c.String() || pattern == c.Name
			skipped := r.Kind != correction.Exclude && (l.described[c].Label || l.isResult(c) && r.Today[c.String()] == "") ||
				r.Kind == correction.Correct && r.Formula == "" && l.today(c, r) == ""
			if exact || isGlob && !skipped && glob.SelectsChannel([]string{pattern}, c.Device, c.Name) {
				chosen = append(chosen, c)
			}
		}
		if len(chosen) == before {
			var names []string
			for _, c := range known {
				names = append(names, c.String())
			}
			return nil, refuse("%q matches no channel to %s (%s)", pattern, r.Kind, document.Suggest(pattern, names))
		}
	}
	first, _, _ := strings.Cut(strings.TrimSpace(r.Reason), " ")
	if i := slices.IndexFunc(known, func(c named.Channel) bool { return c.String() == first }); i >= 0 && !slices.Contains(chosen, known[i]) {
		return nil, refuse("the reason begins with the channel %s (to %s that too, join the names by commas; or else begin with another word)", first, r.Kind)
	}
	if len(chosen) == 0 {
		return nil, refuse("no channel is named (name one, such as strain.bridge)")
	}
	slices.SortFunc(chosen, named.Channel.Compare)
	return slices.Compact(chosen), nil
}

// formula returns what a correction is to keep for a channel.
func (l *layer) formula(c named.Channel, r Request) (text string, isComputed bool, err error) {
	today := l.today(c, r)
	if today == "" && r.Formula == "" {
		return "", false, refuse(`%v is measured, and has no formula of its own (give one of its stored value x, such as --formula "1.02 * x")`, c)
	}
	if today == "" {
		text = strings.Join(strings.Fields(r.Formula), " ")
		_, err = formula.Parse(text, "x")
	} else if parsed := l.parse(c, today); parsed == nil {
		return "", false, l.err
	} else {
		text, err = parsed.Definition(r.Formula)
	}
	if err != nil {
		return "", false, refuse("the formula for %v: %v", c, err)
	}
	return text, today != "", nil
}

// orLastValue returns a time if the channel has values in it, and else that of its last value before.
func (l *layer) orLastValue(ctx context.Context, c named.Channel, recent correction.Span) (correction.Span, error) {
	last, err := l.reader().ValuesBefore(ctx, c.Matches, recent.To, 1, 1<<16)
	if len(last) > 0 && last[0].Time < recent.From {
		recent = correction.Span{From: last[0].Time, To: last[0].Time + 1}
	}
	return recent, err
}

func (l *layer) reader() *history.Reader {
	r, _ := l.below.Through(func(*history.Reader) (history.Source, error) { return l, nil }) // the layer cannot fail
	return r
}
