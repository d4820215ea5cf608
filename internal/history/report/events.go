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
	otherDevices     bool          // that are not in the report have had alarms
	gaps             episodes
	lost             int64
	notes            []daq.Event
	moreNotes        int
}

// readEvents begins before the period, since an alarm or an outage may last into it, and goes on after it, since a crash is noticed late.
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
	var crashes []daq.Time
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
	for event, err := range r.station.Events(0, 0) {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		if event.Kind == daq.KindUncleanStop && event.Time > r.From {
			crashes = append(crashes, event.Time)
		}
		if event.Time >= r.To {
			continue
		}
		if len(r.Channels) > 0 && !devices[event.Device] {
			r.otherDevices = r.otherDevices || event.Kind == daq.KindAlarm
			continue
		}
		switch event.Kind {
		case daq.KindAlarm:
			state, text, _ := strings.Cut(event.Detail, ": ")
			if prefix := "alarm " + event.Device + " "; state == "cleared" {
				for open[prefix+text] == nil && strings.Contains(text, ": ") {
					text = text[:strings.LastIndex(text, ": ")]
				}
				end(prefix+text, event.Time)
			} else if state == "raised" {
				e := &episode{Event: event, subject: prefix + alarmName(event.Device, text), level: alarm}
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
		case daq.KindGap, daq.KindMissedRun, daq.KindDamage:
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
	return r.readCrashes(ctx, crashes)
}

// alarmName returns the NAME of "NAME: FINDING". A rule's name may hold a colon, and so may the finding of a built-in alarm.
func alarmName(device, text string) string {
	if i := strings.LastIndex(text, ": "); i >= 0 {
		if channel, ok := strings.CutPrefix(text[i+2:], device+"."); ok && (strings.Contains(channel, " is ") || strings.Contains(channel, " has ")) {
			return text[:i]
		}
	}
	name, _, _ := strings.Cut(text, ": ")
	return name
}

// readCrashes takes the starts that found a crash. The logger is known to have run only up to its last sample before each.
func (r *report) readCrashes(ctx context.Context, starts []daq.Time) error {
	slices.Sort(starts)
	for _, start := range starts {
		e := &episode{Event: daq.Event{Time: start, Detail: "daq was killed, or the power failed, some time after this reading"}, subject: "crash", lasts: true}
		last, err := r.station.Stored().Before(ctx, nil, start, 1)
		for _, sample := range last {
			e.Time = sample.Time
		}
		if err != nil || e.Time >= r.To {
			return err
		}
		if r.keep(e); start >= r.To {
			break
		}
		e.until = start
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
	if r.otherDevices {
		text += " Devices without a channel in this report are not counted."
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
		t.addRest(e.repeats, "more of the same")
	}
	t.addRest(l.leftOut, "others")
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
	notes.addRest(r.moreNotes, "others")
	r.table(notes)

	gaps := table{title: "Gaps", columns: []column{{"Time", left}, {"Until", left}, {"Device", left}, {"Cause", left}}}
	if r.lost > 0 {
		gaps.remark = fmt.Sprintf("About %d samples were lost in all.", r.lost)
	}
	r.addEpisodes(&gaps, &r.gaps, "the period's end")
	r.table(gaps)
}
