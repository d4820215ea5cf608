package report

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/daq/daq"
)

// A list has maxRows, and at most maxRepeats of one subject, so that one which flaps hides no other.
const maxRows, maxRepeats, maxNotes = 250, 10, 1000

// episode is an event, and the one that ended it.
type episode struct {
	daq.Event
	subject string   // what it has in common with its repeats
	lasts   bool     // another event ends it
	until   daq.Time // 0 if none has
	level   level
	repeats int // after it, which are not listed
}

// episodes is a bounded list.
type episodes struct {
	listed  []*episode
	latest  map[string][]*episode // the listed ones of each subject
	leftOut int
}

func (l *episodes) add(e *episode) {
	if l.latest == nil {
		l.latest = map[string][]*episode{}
	}
	switch same := l.latest[e.subject]; {
	case len(same) == maxRepeats:
		same[maxRepeats-1].repeats++
	case len(l.listed) == maxRows:
		l.leftOut++
	default:
		l.listed, l.latest[e.subject] = append(l.listed, e), append(same, e)
	}
}

// group is alarms that are listed together.
type group struct {
	level   level
	cleared bool
}

var groups = []group{{alarm, false}, {alarm, true}, {warning, false}, {warning, true}}

// log is what the events tell of the period.
type log struct {
	alarms           map[group]*episodes
	raised, standing map[level]int // in the period, and at its end
	pruned           bool          // retention has removed data
	gaps             episodes
	lost             int64
	notes            []daq.Event
	moreNotes        int
}

// readEvents begins before the period, since an alarm or an outage may last into it.
func (r *report) readEvents(ctx context.Context) error {
	r.log = log{alarms: map[group]*episodes{}, raised: map[level]int{}, standing: map[level]int{}}
	for _, g := range groups {
		r.alarms[g] = new(episodes)
	}
	devices := map[string]bool{"": true}
	for _, c := range r.channels {
		devices[c.Device] = true
	}
	open := map[string]*episode{}
	end := func(subject string, at daq.Time) {
		if e := open[subject]; e != nil {
			if delete(open, subject); at >= r.From {
				e.until = at
				r.keep(e)
			}
		}
	}
	begin := func(e *episode) {
		if e.lasts = true; open[e.subject] == nil {
			open[e.subject] = e
		}
	}
	for event, err := range r.station.Events(0, r.To) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if len(r.Channels) > 0 && !devices[event.Device] {
			continue
		}
		switch event.Kind {
		case daq.KindAlarm:
			state, text, _ := strings.Cut(event.Detail, ": ")
			name, _, _ := strings.Cut(text, ": ")
			if subject := "alarm " + event.Device + " " + name; state == "cleared" {
				end(subject, event.Time)
			} else if state == "raised" {
				e := &episode{Event: event, subject: subject, level: alarm}
				var isWarning bool
				if e.Detail, isWarning = strings.CutSuffix(text, " (warning)"); isWarning {
					e.level = warning
				}
				begin(e)
			}
		case daq.KindStop:
			event.Detail = "logging was stopped"
			begin(&episode{Event: event, subject: "stop"})
		case daq.KindStart:
			end("stop", event.Time)
		case daq.KindDisconnected:
			event.Detail = "disconnected: " + event.Detail
			begin(&episode{Event: event, subject: "device " + event.Device})
		case daq.KindConnected:
			end("device "+event.Device, event.Time)
		case daq.KindGap, daq.KindMissedRun, daq.KindUncleanStop, daq.KindDamage:
			if event.Time >= r.From {
				r.keep(&episode{Event: event, subject: string(event.Kind) + " " + event.Device})
			}
		case daq.KindRetention:
			r.pruned = true
		case daq.KindNote:
			if event.Time >= r.From && len(r.notes) < maxNotes {
				r.notes = append(r.notes, event)
			} else if event.Time >= r.From {
				r.moreNotes++
			}
		}
	}
	for _, subject := range slices.Sorted(maps.Keys(open)) {
		// An outage of a device that has since left the config has no end.
		if e := open[subject]; e.Kind != daq.KindDisconnected || e.Time >= r.From || devices[e.Device] {
			r.keep(e)
		}
	}
	return nil
}

func (r *report) keep(e *episode) {
	if e.Kind != daq.KindAlarm {
		r.lost += e.Lost
		r.gaps.add(e)
		return
	}
	if e.Time >= r.From {
		r.raised[e.level]++
	}
	if e.until == 0 {
		r.standing[e.level]++
	}
	r.alarms[group{e.level, e.until != 0}].add(e)
}

func (r *report) alarmSummary() string {
	list := func(counts map[level]int) string {
		var parts []string
		for _, l := range []level{alarm, warning} {
			if counts[l] > 0 {
				parts = append(parts, counted(counts[l], string(l)))
			}
		}
		return strings.Join(parts, ", ")
	}
	text := "No alarm or warning was raised in this period."
	if raised := list(r.raised); raised != "" {
		text = "Raised in this period: " + raised + "."
	}
	if standing := list(r.standing); standing != "" {
		text += " Not cleared at its end: " + standing + "."
	}
	return text
}

func (r *report) addEpisodes(t *table, l *episodes, unended string) {
	slices.SortStableFunc(l.listed, func(a, b *episode) int { return cmp.Compare(a.Time, b.Time) })
	for _, e := range l.listed {
		until, text := "", e.Detail
		if e.until != 0 {
			until = r.clock(e.until)
		} else if e.lasts {
			until = unended
		}
		t.add(e.level.ink(), r.clock(e.Time), until, cmp.Or(string(e.level), e.Device), text)
		if e.repeats > 0 {
			t.add(grey, "", "", "", fmt.Sprintf("… and %d more of the same", e.repeats))
		}
	}
	if l.leftOut > 0 {
		t.add(grey, "", "", "", fmt.Sprintf("… and %d others", l.leftOut))
	}
}

func (r *report) writeAlarms() {
	t := table{title: "Alarms", columns: []column{{"Raised", left}, {"Cleared", left}, {"Level", left}, {"Cause", left}}}
	for _, g := range groups {
		r.addEpisodes(&t, r.alarms[g], "not cleared")
	}
	r.table(t)
}

func (r *report) writeLog() {
	notes := table{title: "Notes", columns: []column{{"Time", left}, {"Device", left}, {"Note", left}}}
	slices.SortStableFunc(r.notes, func(a, b daq.Event) int { return cmp.Compare(a.Time, b.Time) })
	for _, note := range r.notes {
		notes.add(black, r.clock(note.Time), note.Device, note.Detail)
	}
	if r.moreNotes > 0 {
		notes.add(grey, "", "", fmt.Sprintf("… and %d others", r.moreNotes))
	}
	r.table(notes)

	gaps := table{title: "Gaps", columns: []column{{"Time", left}, {"Until", left}, {"Device", left}, {"Cause", left}}}
	if r.lost > 0 {
		gaps.remark = fmt.Sprintf("About %d samples were lost in all.", r.lost)
	}
	r.addEpisodes(&gaps, &r.gaps, "the period's end")
	r.table(gaps)
}
