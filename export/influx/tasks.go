package influx

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/store"
)

const (
	tasksNote = "influxdb/tasks"
	// maxTasks is well within what a note can hold.
	maxTasks = 256
	// probeSize is the bytes by which a server is asked whether it takes postponed points now.
	probeSize = 512
)

// task is a stretch of time that is still to be sent although the cursor has passed
// it: the full rate inside a trigger, the points of a device that were postponed, or what a correction has touched.
type task struct {
	From, To   daq.Time
	Correction string `json:",omitempty"` // its ID
	// These are for postponed points only.
	Device string `json:",omitempty"`
	Points int64  `json:",omitempty"`
	pauses wait.Backoff
	due    time.Time // of the next try; zero while the server takes the points
}

// taskList holds the tasks, which are sent a part at a time between chunks. Its JSON form
// is kept in a note, which is committed with the cursor.
type taskList struct {
	Tasks  []task `json:",omitempty"`
	Budget budget `json:",omitempty"`
	// backlog may be read at any time.
	backlog atomic.Int64
}

func (l *taskList) load(note string) {
	l.Tasks, l.Budget = nil, nil
	_ = json.Unmarshal([]byte(note), l) // there may be no note
	l.note()
}

// note returns the list as the store keeps it, and brings backlog up to date.
func (l *taskList) note() string {
	var backlog int64
	for _, t := range l.Tasks {
		backlog += max(t.Points, 1)
	}
	l.backlog.Store(backlog)
	if len(l.Tasks)+len(l.Budget) == 0 {
		return ""
	}
	text, _ := json.Marshal(l) // numbers and text always marshal
	return string(text)
}

// next returns the index of the task that is due first, or -1 if there is none.
func (l *taskList) next() int {
	first := -1
	for i, t := range l.Tasks {
		// A correction may have months to send, which must not hold up a trigger.
		if first < 0 || t.due.Before(l.Tasks[first].due) || t.due.IsZero() && t.Correction == "" && l.Tasks[first].Correction != "" {
			first = i
		}
	}
	return first
}

// postpone keeps points that the server failed on without saying why. Nothing shows
// that they are bad, so they are tried again for as long as the store has them.
func (s *Sync) postpone(points tallies) {
	for _, device := range slices.Sorted(maps.Keys(points)) {
		p := points[device]
		i := slices.IndexFunc(s.tasks.Tasks, func(t task) bool { return t.Device == device })
		if i < 0 {
			i, s.tasks.Tasks = len(s.tasks.Tasks), append(s.tasks.Tasks, task{From: p.first, To: p.last, Device: device, due: time.Now().Add(wait.FirstPause)})
			s.reporter.warn(device, fmt.Sprintf("InfluxDB takes other points, but not this device's from %v: %s (daq keeps trying; see the server's log)", p.first, p.why))
		}
		t := &s.tasks.Tasks[i]
		t.From, t.To, t.Points = min(t.From, p.first), max(t.To, p.last+1), t.Points+p.points
	}
}

// sendTask sends a part of the task that is due first. If early, it does not wait for
// that time, and points that are postponed once more are an error. The caller has the turn.
func (s *Sync) sendTask(ctx context.Context, early bool) (result outcome, err error) {
	if err := s.takeCorrections(); err != nil {
		return outcome{}, err
	}
	i := s.tasks.next()
	if i < 0 || !early && time.Now().Before(s.tasks.Tasks[i].due) {
		return outcome{}, nil
	}
	var end daq.Time
	send := s.sendTrigger
	if s.tasks.Tasks[i].Device != "" {
		send = s.sendPostponed
	} else if s.tasks.Tasks[i].Correction != "" {
		send = s.sendCorrected
	}
	if result, end, err = send(ctx, s.tasks.Tasks[i]); err != nil {
		return outcome{}, err
	}
	if t := &s.tasks.Tasks[i]; t.Device != "" && len(result.postponed) > 0 {
		t.From, t.due = max(t.From, result.postponed[t.Device].first), time.Now().Add(t.pauses.Next(0))
		if t.pauses.AtLongest() { // this is no passing trouble
			s.reporter.count(outcome{refusal: t.Device + ": " + result.postponed[t.Device].why})
		}
		if early {
			return outcome{}, fmt.Errorf("%s (the other devices' points were sent, and %s's are kept; see the server's log)", result.postponed[t.Device].why, t.Device)
		}
		return result, nil
	} else if end < t.To {
		*t = task{From: end, To: t.To, Correction: t.Correction, Device: t.Device, Points: max(t.Points-result.sent, 0)}
	} else {
		s.tasks.Tasks = slices.Delete(s.tasks.Tasks, i, i+1)
	}
	s.saveTasks(result)
	return result, s.takeCorrections() // there may now be room
}

// addTasks adds a chunk's tasks. Those that the list has no room for are carried out at once.
func (s *Sync) addTasks(ctx context.Context, tasks []task, result *outcome) error {
	surplus := len(tasks) - min(max(maxTasks-len(s.tasks.Tasks), 0), len(tasks))
	for _, t := range tasks[:surplus] {
		for t.From < t.To {
			part, end, err := s.sendTrigger(ctx, t)
			if err != nil {
				return err
			}
			result.add(part)
			t.From = end
		}
	}
	s.tasks.Tasks = append(s.tasks.Tasks, tasks[surplus:]...)
	s.saveTasks(*result)
	return nil
}

// saveTasks adds the points that result has postponed, and notes the list in the store.
func (s *Sync) saveTasks(result outcome) {
	s.postpone(result.postponed)
	s.cursor.SetNote(tasksNote, s.tasks.note())
}

// sendPostponed sends the next part of a device's task, and returns where that ends.
func (s *Sync) sendPostponed(ctx context.Context, t task) (result outcome, end daq.Time, err error) {
	room := int64(2 * s.sender.limit())
	if !t.due.IsZero() {
		room = probeSize
	}
	query := store.Query{Match: func(s daq.Series) bool { return deviceAsSent(s) == t.Device }, From: t.From, To: t.To}
	result, err = s.transmit(ctx, func(e *encoder) (err error) {
		if query.To, err = e.endOfPart(query, room, e.widthOf); err != nil {
			return err
		}
		return e.resend(ctx, query)
	})
	return result, query.To, err
}

// resend sends all that a query selects.
func (e *encoder) resend(ctx context.Context, query store.Query) error {
	touched, err := e.samples(ctx, query)
	if err == nil {
		err = e.windows(ctx, touched)
	}
	if err != nil {
		return err
	}
	return e.resendTriggers(ctx, query)
}

// endOfPart returns a time up to which the points that query selects take at most
// room bytes, or the least that makes progress. widthOf is as for encode.
func (e *encoder) endOfPart(query store.Query, room int64, widthOf func(daq.Series) time.Duration) (daq.Time, error) {
	const lineOverhead = 96 // a line's bytes besides the names, rounded up
	for fits := false; !fits && query.To-query.From > 1; {
		var size int64
		fits = true
		for block, err := range e.history.Blocks(query) {
			if err != nil {
				return 0, err
			}
			if size == 0 {
				query.From = block.Time(0)
			}
			lines, last := int64(block.Len()), block.Time(block.Len()-1)
			if widthOf != nil && widthOf(block.Series) > 0 {
				lines = 1 + int64((last-block.Time(0))/durations.Micros(widthOf(block.Series)))
			}
			size += lines * int64(len(block.Station)+len(block.Device)+len(block.Channel)+len(block.Unit)+lineOverhead)
			if size > room {
				query.To, fits = min(query.From+(query.To-query.From+1)/2, last+1), false
				break
			}
		}
	}
	return query.To, nil
}
