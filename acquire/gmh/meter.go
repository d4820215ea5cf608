package gmh

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/easybus"
)

const (
	// checkUpEvery is how often a meter's serial number and battery are read.
	checkUpEvery = 10 * time.Second
	// checkUpRarely is for meters that ignore those queries, at a timeout each.
	checkUpRarely = 5 * time.Minute
)

// meter is what answers at one address.
type meter struct {
	driver  *driver
	name    string
	address uint8

	alive       bool
	pinged      time.Time
	ignoresUnit bool // it gives no sound answer to that query
	checkUpDue  time.Time
	mismatch    error // of the last request, if it got only a reply that did not fit

	// What was last seen, so that only changes become events.
	serial       string
	unit         string
	problem      string
	priority     bool
	lowBattery   bool
	reportedDead bool
}

// ping finds out whether the meter is there. Its reply is not used as a value,
// since it may be a late one.
func (m *meter) ping(ctx context.Context, query easybus.Query, wait time.Duration) error {
	_, err := m.ask(ctx, query, wait)
	m.alive = err == nil || errors.Is(err, errUnsupported)
	m.pinged, m.ignoresUnit, m.checkUpDue = time.Now(), false, time.Time{}
	if !m.alive || query == easybus.Unit {
		return fatal(err)
	}
	for range 2 {
		_, err = m.ask(ctx, easybus.Unit, m.driver.briefWait())
		if m.ignoresUnit = dialog.Failed(err); !m.ignoresUnit {
			break
		}
	}
	return fatal(err)
}

// poll delivers exactly one reading, unless the port fails.
func (m *meter) poll(ctx context.Context, sink acquire.Sink) error {
	answer, unit, err := m.measure(ctx, easybus.Value)
	if errors.Is(err, acquire.ErrSilent) && !m.ignoresUnit {
		// If the meter is there, only one request or reply was lost.
		if _, again := m.ask(ctx, easybus.Unit, m.driver.briefWait()); !dialog.Failed(again) {
			answer, unit, err = m.measure(ctx, easybus.Value)
		}
	}
	if fatal(err) != nil {
		return err
	}
	if err != nil {
		m.alive = !errors.Is(err, acquire.ErrSilent)
		if errors.Is(err, errUnsupported) {
			m.reportProblem(sink, "the meter has no value at this address")
		}
		sink.Reading(m.failure(err))
		return nil
	}
	if answer.Priority != m.priority {
		m.priority, m.checkUpDue = answer.Priority, time.Time{}
	}
	if m.unit != "" && unit != m.unit {
		m.report(sink, fmt.Sprintf("the unit changed from %q to %q", m.unit, unit))
	}
	m.unit = unit

	reading := acquire.Reading{Channel: m.name, Unit: unit, Time: answer.At}
	if number, _ := answer.Measurement(); number.Failed {
		reading.Status, reading.Transient = statusOf(number), mayPass(number)
		m.reportProblem(sink, errorText(number))
	} else {
		reading.Value, reading.Resolution, reading.Status = number.Value(), number.Resolution(), answer.Status()
		m.reportProblem(sink, "")
	}
	sink.Reading(reading)
	return nil
}

// measure reads a number between two readings of the unit, which a user can
// switch at any moment. As a meter answers in order, the first of them also
// flushes out a late reply to an earlier request.
func (m *meter) measure(ctx context.Context, query easybus.Query) (reply, string, error) {
	before, err := m.readUnit(ctx)
	if err != nil {
		return reply{}, "", err
	}
	for range 3 {
		answer, err := m.ask(ctx, query, m.driver.dialog.Timeout)
		if err != nil {
			return reply{}, "", err
		}
		after, err := m.readUnit(ctx)
		if err != nil || after == before {
			return answer, after, err
		}
		before = after
	}
	return reply{}, "", errUnitMoving
}

// readUnit returns "" for a meter that does not tell.
func (m *meter) readUnit(ctx context.Context) (string, error) {
	if m.ignoresUnit {
		return "", nil
	}
	answer, err := m.ask(ctx, easybus.Unit, m.driver.dialog.Timeout)
	if errors.Is(err, errUnsupported) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	return unitName(answer.Data), nil
}

// failure returns the reading that stands for a missing value.
func (m *meter) failure(err error) acquire.Reading {
	status := daq.Missing
	switch {
	case errors.Is(err, acquire.ErrSilent):
		status = daq.Timeout
	case errors.Is(err, dialog.ErrDamaged):
		status = daq.Checksum
	}
	return acquire.Reading{
		Channel: m.name, Unit: m.unit, Time: time.Now(), Status: status, Transient: !errors.Is(err, errUnsupported),
	}
}

// checkUp notices a swapped meter and a low battery.
func (m *meter) checkUp(ctx context.Context, sink acquire.Sink) error {
	queries := []easybus.Query{easybus.Serial, easybus.Status}
	if m.ignoresUnit {
		queries = append(queries, easybus.Unit)
	}
	pause, wait := checkUpEvery, m.driver.briefWait()
	if m.checkUpDue.IsZero() && m.serial == "" && !m.ignoresUnit {
		wait = m.driver.dialog.Timeout // once, so that a slow answer is not taken for none
	}
	for _, query := range queries {
		answer, err := m.ask(ctx, query, wait)
		switch {
		case fatal(err) != nil:
			return err
		case errors.Is(err, acquire.ErrSilent):
			pause = checkUpRarely
		case err != nil:
		case query == easybus.Serial:
			m.noteSerial(sink, serialText(answer.Data))
		case query == easybus.Status:
			m.noteBattery(sink, answer.Data&easybus.LowBattery != 0)
		default:
			m.ignoresUnit = false
		}
	}
	m.checkUpDue = time.Now().Add(pause)
	return nil
}

func (m *meter) noteSerial(sink acquire.Sink, serial string) {
	if m.serial != "" && serial != m.serial {
		m.report(sink, fmt.Sprintf("the meter was swapped: serial %s, was %s", serial, m.serial))
	}
	m.serial = serial
}

func (m *meter) noteBattery(sink acquire.Sink, low bool) {
	switch {
	case low && !m.lowBattery:
		m.report(sink, "low battery (replace it)")
	case !low && m.lowBattery:
		m.report(sink, "the battery is good again")
	}
	m.lowBattery = low
}

func (m *meter) reportProblem(sink acquire.Sink, problem string) {
	switch problem {
	case m.problem:
	case "":
		m.report(sink, "measures again")
	default:
		m.report(sink, problem)
	}
	m.problem = problem
}

func (m *meter) reportLife(sink acquire.Sink) {
	switch {
	case !m.alive && !m.reportedDead && m.mismatch != nil:
		m.report(sink, m.mismatch.Error())
	case !m.alive && !m.reportedDead:
		m.report(sink, "does not answer (switch the meter on; check its base address and the cable)")
	case m.alive && m.reportedDead:
		m.report(sink, "answers again: "+m.identity())
	}
	m.reportedDead = !m.alive
}

func (m *meter) report(sink acquire.Sink, news string) {
	sink.Event(daq.KindInstrument, fmt.Sprintf("%s (address %d): %s", m.name, m.address, news))
}

func (m *meter) identity() string {
	switch {
	case !m.alive:
		return fmt.Sprintf("address %d silent", m.address)
	case m.serial == "":
		return fmt.Sprintf("address %d without a serial number", m.address)
	}
	return fmt.Sprintf("address %d serial %s", m.address, m.serial)
}
