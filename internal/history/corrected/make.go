package corrected

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

const (
	maxReason = 500 // characters
	// zeroTime is how long a zero is averaged, unless its time is given.
	zeroTime = daq.Time(10e6)
)

// Request is what a person asks for.
type Request struct {
	Kind       correction.Kind
	Channels   []string // names, globs or lists
	From, To   daq.Time // 0: not given
	Formula    string
	Withdraw   string // an ID
	By, Reason string
	// Today has the definitions of the config's formulas, by "device.channel". The store's serve for the others.
	Today map[string]string
}

// Outcome is what a request has done.
type Outcome struct {
	Entry *correction.Entry
	Of    correction.Kind // the entry's, or that of the one that it withdraws
	// Own is what that does to each of its channels.
	Own []Own
	// Stay names the triggers, fatigue counts and spectra whose stored results came from the values before.
	Stay []string
	// Sent says what becomes of the values that have left the store. Whoever knows the services fills it in.
	Sent     []string
	Warnings []string
}

// Own is a channel that a correction names.
type Own struct {
	correction.Target
	Detail  string
	Samples int64 // in the target's time
}

func refuse(format string, args ...any) error {
	return acquire.UsageError(fmt.Sprintf(format, args...))
}

// Make adds a correction to one station, or withdraws one. If it fails, nothing has changed.
func Make(ctx context.Context, station *history.Reader, r Request, now daq.Time) (Outcome, error) {
	l := newLayer(station.Stored())
	if _, err := l.load(); err != nil {
		return Outcome{}, err
	}
	l.read()
	entry, err := l.newEntry(r, now)
	if err != nil {
		return Outcome{}, err
	}
	subject := entry
	if r.Kind == correction.Withdraw {
		subject, err = l.withdrawn(entry)
	} else {
		entry.Targets, err = l.targets(ctx, r, now)
	}
	if err != nil {
		return Outcome{}, err
	}
	out := Outcome{Entry: entry, Of: subject.Kind}
	if out.Own, err = l.count(ctx, subject); err != nil {
		return Outcome{}, err
	}
	if subject == entry && !slices.ContainsFunc(out.Own, func(o Own) bool { return o.Samples > 0 }) {
		return Outcome{}, refuse(`%s has no samples from %v to %v (check the times and their zone; "daq status" shows what the store holds)`,
			strings.Join(r.Channels, ", "), entry.Targets[0].From, entry.Targets[0].To)
	}
	for i := range entry.Targets {
		entry.Targets[i].First = out.Own[i].First
	}
	if out.Warnings, err = l.complete(ctx, entry, func(z correction.Correction, touched []correction.Span) bool {
		return z.Entry == entry || slices.ContainsFunc(touched, func(s correction.Span) bool { return !s.Cut(z.Span).Empty() })
	}); err != nil {
		return Outcome{}, err
	}
	l.describe(&out, subject, r)
	folders := station.CorrectionFolders()
	if err := cmp.Or(l.err, ctx.Err()); err != nil {
		return Outcome{}, err
	}
	return out, entry.Save(folders[len(folders)-1])
}

func (l *layer) newEntry(r Request, now daq.Time) (*correction.Entry, error) {
	e := &correction.Entry{Number: 1, Made: now, By: strings.Join(strings.Fields(r.By), " "), Reason: strings.Join(strings.Fields(r.Reason), " "), Kind: r.Kind, Withdraws: strings.ToLower(r.Withdraw)}
	switch length := utf8.RuneCountInString(e.Reason); {
	case len(l.damage) > 0: // it may hold a zero that the new one should move
		return nil, errors.New(l.damage[0])
	case len(l.list) >= correction.MaxEntries && r.Kind != correction.Withdraw:
		return nil, refuse("the station has %d corrections, and takes no more (go on with a new store)", len(l.list))
	case length == 0 && (r.Kind == correction.Exclude || r.Kind == correction.Correct):
		return nil, refuse("the reason is empty (say why, for whoever reads the data later)")
	case length > maxReason:
		return nil, refuse("the reason has %d characters (shorten it to %d)", length, maxReason)
	case len(e.By) > maxReason:
		return nil, refuse("the author's name has %d bytes (shorten it to %d)", len(e.By), maxReason)
	case strings.ContainsFunc(e.Reason+e.By, unicode.IsControl) || !utf8.ValidString(e.Reason+e.By):
		return nil, refuse("the reason or name holds a control character or invalid UTF-8 (keep to plain text)")
	}
	if n := len(l.list); n > 0 {
		e.Number = l.list[n-1].Number + 1
	}
	// A letter comes first, so that no spreadsheet takes it for a number.
	for e.ID == "" || e.ID[0] < 'a' || l.list.Find(e.ID) != nil {
		e.ID = disk.RandomName()[:7]
	}
	return e, nil
}

func (l *layer) withdrawn(by *correction.Entry) (*correction.Entry, error) {
	subject := l.list.Find(by.Withdraws)
	if subject == nil || subject.Kind == correction.Withdraw {
		return nil, refuse(`there is no correction %q ("daq corrections" lists them)`, by.Withdraws)
	}
	if i := slices.IndexFunc(l.list, func(e *correction.Entry) bool { return e.Withdraws == subject.ID }); i >= 0 {
		return nil, refuse("%s was withdrawn at %v by %s (to have it back, make it again)", subject.ID, l.list[i].Made, l.list[i].By)
	}
	return subject, nil
}

// count returns how many samples an entry's targets have.
func (l *layer) count(ctx context.Context, e *correction.Entry) (own []Own, _ error) {
	bySpan := map[correction.Span][]store.Summary{}
	for _, target := range e.Targets {
		// A formula has a sample for each of its input's, also from before it was in the config.
		counted := target.Channel
		if target.Computed {
			counted = l.parse(counted, target.Formula).Inputs()[0]
		}
		series, known := bySpan[target.Span]
		if !known {
			var err error
			if series, err = l.Series(store.Query{From: target.From, To: target.To}); err != nil {
				return nil, err
			}
			bySpan[target.Span] = series
		}
		one := Own{Target: target}
		for _, s := range series {
			if !counted.Matches(s.Series) {
				continue
			}
			one.Samples, one.First = one.Samples+s.Samples, min(s.First, cmp.Or(one.First, s.First))
			// A stream's summary counts whole records.
			for _, beyond := range []store.Query{{From: s.First, To: target.From}, {From: target.To, To: s.Last + 1}} {
				if beyond.Match = history.Only(s.Series); beyond.From >= beyond.To {
					continue
				}
				for block, err := range l.Source.Blocks(beyond) {
					if err = cmp.Or(err, ctx.Err()); err != nil {
						return nil, err
					}
					one.Samples -= int64(block.Len())
				}
			}
		}
		own = append(own, one)
	}
	return own, nil
}

// describe fills in an outcome whose entry is complete.
func (l *layer) describe(out *Outcome, subject *correction.Entry, r Request) {
	for _, c := range append(slices.Clip(l.list), out.Entry).Corrections() {
		if i := slices.IndexFunc(out.Own, func(o Own) bool { return c.Entry == subject && o.Channel == c.Channel }); i >= 0 {
			out.Own[i].Detail = c.Detail()
		}
	}
	touched := map[named.Channel]bool{}
	for _, t := range out.Entry.Touched {
		touched[t.Channel] = true
	}
	for c, described := range l.described {
		if l.isResult(c) && l.statistics[c] == nil && touched[named.Channel{Device: c.Device, Name: described.Input}] {
			out.Stay = append(out.Stay, described.Writer)
		}
	}
	slices.Sort(out.Stay)
	out.Stay = slices.Compact(out.Stay)
	for _, t := range out.Entry.Targets {
		for _, s := range l.below.Description().Statistics {
			if s.Wrap > 0 && r.Kind == correction.Correct && t.Channel == (named.Channel{Device: s.Device, Name: s.Channel}) {
				out.Warnings = append(out.Warnings, fmt.Sprintf("%s_increase still takes %v to wrap at %v (for a new factor, withdraw this and correct the increase instead)", s.Name, t.Channel, s.Wrap))
			}
		}
		if stored := l.definition(t.Channel); t.Computed && r.Formula == "" && stored != "" && !strings.HasPrefix(stored+"; ", t.Formula+"; ") {
			out.Warnings = append(out.Warnings, fmt.Sprintf("the logger has not computed %v by this formula yet (reload or restart it, and then correct up to that time)", t.Channel))
		}
	}
}
