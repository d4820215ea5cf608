// Package diagnose exercises an instrument without changing a setting, says
// what worked, and writes down all bytes so that a test can replay them.
package diagnose

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
)

const (
	polls      = 3
	streamTime = 5 * time.Second
	// settleTime lets the instrument finish with what a running logger has just asked.
	settleTime = 250 * time.Millisecond
	// stepLimit allows for the slowest measurement, and ends the wait for an instrument that only sends by itself.
	stepLimit = 45 * time.Second
	// keptValues is how many values of a step the transcript lists.
	keptValues = 20

	streaming = "Streaming"
)

// Result is the outcome of a diagnosis.
type Result struct {
	OK     bool
	Report string // in plain words
	// Record is the traffic and the first values of each step, a line each.
	Record string
}

// Examine connects a new driver, polls it and, if it can, streams.
func Examine(ctx context.Context, model acquire.Model, settings acquire.Settings, conn acquire.Conn) (Result, error) {
	driver, err := model.New(settings)
	if err != nil {
		return Result{}, err
	}
	time.Sleep(settleTime)
	e := &examination{recorder: recorder{Conn: conn, began: time.Now()}}
	bus := acquire.NewBus(func(context.Context) (acquire.Conn, error) { return &e.recorder, nil })
	ok := false
	// The first attempt may only wake the instrument.
	for _, name := range []string{"Connecting", "Connecting again"} {
		e.device = &acquire.Device{Driver: driver, Bus: bus, Sink: &e.got, Diagnosis: e.noteAssumption}
		if ok = e.step(ctx, name, e.connect); ok {
			break
		}
	}
	if ok {
		for i := 1; i <= polls && ok; i++ {
			ok = e.step(ctx, fmt.Sprint("Poll ", i), e.poll)
		}
		if _, streams := driver.(acquire.Streamer); streams {
			ok = e.step(ctx, streaming, e.stream) && ok
		}
	}
	e.note('*', "Letting go")
	e.device.Close()
	e.reportAssumptions()
	return Result{OK: ok, Report: e.report.String(), Record: e.text.String()}, ctx.Err()
}

type examination struct {
	recorder
	device      *acquire.Device
	got         collector // in the current step
	assumptions []assumption
	report      strings.Builder
}

type assumption struct {
	text string
	held bool
}

// step runs one part of the diagnosis, which describes its outcome, and reports whether it worked.
func (e *examination) step(ctx context.Context, name string, run func(context.Context) (outcome string, ok bool)) bool {
	limited, cancel := context.WithTimeout(ctx, stepLimit)
	defer cancel()
	e.got, e.traffic = collector{}, traffic{}
	e.note('*', name)
	began := time.Now()
	outcome, ok := run(limited)
	if fault := e.got.fault; fault != "" {
		outcome, ok = fault, false
	} else if limited.Err() != nil {
		outcome, ok = "nothing came in time (check that the instrument is on and sending)", false
	}
	for _, value := range e.got.values {
		e.note('=', value)
	}

	verdict := "worked"
	if !ok {
		verdict = "FAILED"
	}
	fmt.Fprintf(&e.report, "%s %s after %v: %s\n", name, verdict, rounded(time.Since(began)), outcome)
	for _, remark := range e.got.remarks {
		if !strings.Contains(e.report.String(), remark) {
			fmt.Fprintf(&e.report, "  %s\n", remark)
		}
	}
	fmt.Fprintf(&e.report, "  %s\n", e.traffic.describe(name != streaming))
	return ok
}

func (e *examination) connect(ctx context.Context) (string, bool) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	e.got.onConnection = stop
	e.device.Watch(ctx)
	identity, connected, _ := e.device.State()
	return identity, connected
}

func (e *examination) poll(ctx context.Context) (string, bool) {
	e.device.Poll(ctx)
	return e.got.sample(), e.got.count > 0 && e.got.unanswered == 0
}

func (e *examination) stream(ctx context.Context) (string, bool) {
	e.device.Stream(ctx, streamTime)
	if _, _, fault := e.device.State(); fault != nil {
		return fault.Error(), false
	}
	if e.got.count == 0 {
		return fmt.Sprintf("no value in %v, which is right only if it sends rarely or on a trigger", streamTime), true
	}
	return fmt.Sprintf("%d samples in %v, first %s", e.got.count, streamTime, e.got.sample()), e.got.gaps+e.got.unanswered == 0
}

// noteAssumption counts an assumption as broken if it ever was.
func (e *examination) noteAssumption(text string, held bool) {
	if i := slices.IndexFunc(e.assumptions, func(a assumption) bool { return a.text == text }); i >= 0 {
		e.assumptions[i].held = e.assumptions[i].held && held
	} else {
		e.assumptions = append(e.assumptions, assumption{text, held})
	}
}

func (e *examination) reportAssumptions() {
	if len(e.assumptions) > 0 {
		e.report.WriteString("\nWhat the driver assumes of this instrument, and whether that held:\n")
	}
	for _, a := range e.assumptions {
		answer := "no "
		if a.held {
			answer = "yes"
		}
		fmt.Fprintf(&e.report, "  %s  %s\n", answer, a.text)
	}
}

// collector is the sink of one step.
type collector struct {
	values            []string // the first ones
	count, unanswered int
	gaps              int
	remarks           []string
	fault             string
	onConnection      func() // if set, it is called when an attempt to connect has ended
}

func (c *collector) Run(run acquire.Run) {
	for _, count := range run.Counts {
		c.Reading(acquire.Reading{Channel: run.Channel, Unit: run.Unit, Value: run.Scale.Value(count)})
	}
}

func (c *collector) Reading(r acquire.Reading) {
	if r.Status == daq.Timeout || r.Status == daq.Checksum {
		c.unanswered++
	}
	if c.count++; c.count > keptValues {
		return
	}
	value := r.Status.String()
	if r.Status.HasValue() {
		value = strings.TrimSpace(fmt.Sprint(r.Value, " ", r.Unit))
	}
	c.values = append(c.values, r.Channel+" "+value)
}

func (c *collector) Gap(_ time.Time, _ int64, why string) {
	c.gaps++
	c.remark("A gap: " + why)
}

func (c *collector) Event(kind daq.Kind, detail string) {
	switch kind {
	case daq.KindDisconnected:
		c.fault = cmp.Or(c.fault, detail)
	case daq.KindConnected:
		c.values = append(c.values, "identity "+detail)
	default:
		c.remark("Note: " + detail)
		return
	}
	if c.onConnection != nil {
		c.onConnection()
	}
}

func (c *collector) remark(text string) {
	const most = 10
	if len(c.remarks) < most && !slices.Contains(c.remarks, text) {
		c.remarks = append(c.remarks, text)
	}
}

// sample lists the first few values.
func (c *collector) sample() string {
	const shown = 4
	if len(c.values) > shown {
		return strings.Join(c.values[:shown], ", ") + ", ..."
	}
	return cmp.Or(strings.Join(c.values, ", "), "no value")
}

func rounded(d time.Duration) time.Duration { return d.Round(time.Millisecond) }
