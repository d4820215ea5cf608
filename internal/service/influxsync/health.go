package influxsync

import (
	"fmt"
	"sync"
	"time"

	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

// refusalGrace is how long refusals go on before people hear.
const refusalGrace = 20 * time.Second

// judge keeps the sync's recent past. It is safe for concurrent use.
type judge struct {
	mu sync.Mutex
	// past reaches back to before the alarms' previous report, so that they see all progress. The oldest is first.
	past     []*State
	backlog  service.Trend
	refusals refusals
	// provenAt is when refusals at the pace of those before the start would have shown again.
	provenAt time.Time
}

func (j *judge) observe(s *State, r *health.Report) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.past = append(j.past[max(0, len(j.past)-2):], s)
	j.backlog.Observe(r, s.Backlog, s.Sent)
	j.refusals.observe(s)
}

func (j *judge) checks(s *State) []health.Check {
	j.mu.Lock()
	defer j.mu.Unlock()
	previous := s
	if len(j.past) > 0 {
		previous = j.past[0]
	}
	behind := j.backlog.Check(health.Check{Name: "sync falling behind", Kind: "sync"}, s.Backlog, s.Fault, "the sync to InfluxDB", "downsample")
	return []health.Check{checkProgress(s, previous), behind, j.refusals.check(s, j.provenAt)}
}

// paceKey is the note that holds the whole minutes between refusals, so that a restart gives no false all-clear.
const paceKey = "sync/refusal-pace"

func (j *judge) resume(notes notelist.Notes) {
	pace, _ := time.ParseDuration(notes.Note(paceKey)) // mostly there is none
	j.provenAt = time.Now().Add(time.Duration(len(j.refusals)) * pace)
}

func (j *judge) save(s *State, notes notelist.Notes) {
	j.mu.Lock()
	defer j.mu.Unlock()
	verdict, pace := j.refusals.check(s, j.provenAt).Verdict, ""
	if verdict == health.Bad {
		pace = j.refusals.pace().Round(time.Minute).String()
	}
	if verdict != health.Undecided && pace != notes.Note(paceKey) {
		notes.SetNote(paceKey, pace)
	}
}

func checkProgress(s, previous *State) health.Check {
	c := health.Check{Name: "sync stuck", Kind: "sync"}
	if s.Fault != "" && time.Since(s.Failing) > service.OutagePatience {
		c.Problem = "the sync to InfluxDB is failing: " + s.Fault
	}
	// Retention shrinks a backlog too, so that counts only without a fault.
	if s.Backlog == 0 || s.Sent > previous.Sent || s.Backlog < previous.Backlog && s.Fault == "" {
		return c.Is(health.Good, 0, "InfluxDB takes samples again")
	}
	detail := fmt.Sprintf("InfluxDB has taken nothing for %.0fm, and %d samples wait on disk", service.OutageGrace.Minutes(), s.Backlog)
	if s.Fault != "" {
		detail += ": " + s.Fault
	}
	return c.Is(health.Bad, service.OutageGrace, detail)
}

// refusals holds the last three observations that found the server refusing points, the newest last.
// A refused point leaves no backlog, so no other check sees a channel that never arrives.
type refusals [3]time.Time

func (r *refusals) observe(s *State) {
	if s.lastRefusal.IsZero() {
		*r = refusals{}
	} else if s.lastRefusal.After(r[2]) {
		*r = refusals{r[1], r[2], s.lastRefusal}
	}
}

func (r *refusals) pace() time.Duration { return max(r[2].Sub(r[1]), r[1].Sub(r[0])) }

// check goes by the refusals' own pace, since the channel may be a stream or polled once an hour.
func (r *refusals) check(s *State, provenAt time.Time) health.Check {
	const slowestPace = 70 * time.Minute
	c, pace := health.Check{Name: "sync refused", Kind: "sync"}, r.pace()
	switch {
	case !r[0].IsZero() && pace < slowestPace && time.Since(r[2]) < 2*(pace+health.ObserveEvery):
		problem := "InfluxDB keeps refusing points of " + s.refusal + ` (remove the cause; see "daq events")`
		return c.Is(health.Bad, refusalGrace, problem).WithProblem(problem)
	case s.Sent > 0 && time.Since(r[2]) > 2*health.ObserveEvery && time.Now().After(provenAt):
		return c.Is(health.Good, refusalGrace, "InfluxDB refuses no more points")
	}
	return c
}
