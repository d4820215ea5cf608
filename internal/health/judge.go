package health

import (
	"slices"
	"sync"
	"time"
)

// Verdict says whether a part delivers what is due.
type Verdict int

// The verdicts.
const (
	Undecided Verdict = iota // as after a restart: its alarm stays as it is, and so does its problem
	Bad
	Good
)

// Check is the verdict on one part of the station. Status, /healthz and the
// page show its Problem, and the built-in alarm of its Name follows it.
type Check struct {
	Name, Kind, Device string
	Station            string // that it is about, if an office makes the check
	Verdict            Verdict
	// After is how long the verdict must stand before the alarm follows.
	After  time.Duration
	Detail string // for the alarm's message
	// Problem, if set, makes the station unhealthy.
	Problem string
	// Advisory marks a check that never makes the station unhealthy.
	Advisory bool
	// LastValue, if set, is the time of the last value before the trouble.
	LastValue time.Time
}

// Is returns c with a verdict.
func (c Check) Is(v Verdict, after time.Duration, detail string) Check {
	c.Verdict, c.After, c.Detail = v, after, detail
	return c
}

// WithProblem returns c with a problem.
func (c Check) WithProblem(problem string) Check {
	c.Problem = problem
	return c
}

// NotRunning is the problem of a station without a logger.
const NotRunning = "no logger is running"

// ObserveEvery is how often a [Judge] must be shown a report.
const ObserveEvery = 5 * time.Second

// Judge compares what each part has delivered with what was due. The zero
// value knows no past, and all methods are safe for concurrent use.
type Judge struct {
	mu sync.Mutex
	// past holds the last minute's counters, the oldest first.
	past []counters
}

// counters are the running totals of one report.
type counters struct {
	devices       map[string]deviceCounters
	committed, at time.Time
}

type deviceCounters struct {
	samples, lost int64
	due           float64 // a second; 0 unless it streams
}

func countersOf(r *Report) counters {
	c := counters{map[string]deviceCounters{}, r.Store.Committed, time.Now()}
	for _, d := range r.Devices {
		c.devices[d.Name] = deviceCounters{d.Samples, d.Lost, d.Due}
	}
	return c
}

// Observe adds a report to the past.
func (j *Judge) Observe(r *Report) {
	const kept = int(time.Minute / ObserveEvery)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.past = append(j.past[max(0, len(j.past)-kept):], countersOf(r))
}

// Judge adds to the services' Checks, and fills in Problems and Healthy. A limit alarm is about the thing
// measured, and says nothing about the logger's health.
func (j *Judge) Judge(r *Report) {
	j.mu.Lock()
	defer j.mu.Unlock()
	past := append(slices.Clip(j.past), countersOf(r))
	before := past[max(0, len(past)-4)] // from before the alarms' previous report, so that they see all progress

	ofServices := r.Checks
	r.Checks = nil
	troubled, lastBeforeLate := map[string]bool{}, map[string]time.Time{}
	for i := range r.Devices {
		d := &r.Devices[i]
		if d.State == Connected && d.Unheard && r.alarmOf(checkConnection(*d)) != nil {
			d.State, d.Fault = Disconnected, "the port is open, but the instrument has not answered (check its power and the cable)"
		}
		connection, delivery := checkConnection(*d), checkDelivery(*d, past)
		lastBeforeLate[d.Name] = lastValue(*d, func(c Channel) bool { return c.Late })
		troubled[d.Name] = connection.Verdict != Good || delivery.Verdict == Bad || delivery.Problem != ""
		r.Checks = append(r.Checks, connection, delivery)
		if d.Replacement != "" {
			r.Checks = append(r.Checks, checkReplacement(*d))
		}
	}
	for _, job := range r.Jobs {
		if job.Schedule != "" {
			check := checkJob(job, troubled[job.Device])
			check.LastValue = lastBeforeLate[job.Device]
			r.Checks = append(append(r.Checks, check), checkJumps(job)...)
		}
	}
	r.Checks = append(r.Checks, checkWriting(r, before), checkSpace(r.Store))
	r.Checks = append(r.Checks, ofServices...)

	if !r.Running {
		r.Problems = append(r.Problems, NotRunning)
	}
	r.listProblems()
	r.Healthy = len(r.Problems) == 0
}

// listProblems takes the problems of the checks. Trouble that has raised an alarm stays
// a problem until its check is good again, since a restart loses the evidence for it.
func (r *Report) listProblems() {
	explained := map[string]bool{} // devices
	for _, c := range r.Checks {
		if c.Problem != "" && c.Device != "" {
			explained[c.Device] = true
		}
	}
	for _, c := range r.Checks {
		if a := r.alarmOf(c); a != nil {
			if c.Problem == "" && c.Verdict != Good && !c.Advisory && !explained[c.Device] {
				c.Problem = a.Detail
			}
			a.Problem = c.Problem
		}
		if c.Problem != "" {
			r.Problems = append(r.Problems, c.Problem)
		}
	}
}

// alarmOf returns the check's alarm if that is raised.
func (r *Report) alarmOf(c Check) *Alarm {
	if i := slices.IndexFunc(r.Alarms, func(a Alarm) bool { return a.Name == c.Name && a.Kind == c.Kind }); i >= 0 {
		return &r.Alarms[i]
	}
	return nil
}
