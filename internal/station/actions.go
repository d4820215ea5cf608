package station

import (
	"context"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/station/control"
)

const (
	maxNoteLength = 500 // characters
	// noteLead is how far ahead the clock of a note's writer may be.
	noteLead = 5 * time.Minute
)

// AddNote implements [control.Actions].
func (s *Station) AddNote(_ context.Context, note control.Note) error {
	now := s.pipeline.Now()
	event := daq.Event{Time: now, Device: note.Device, Kind: daq.KindNote, Detail: strings.Join(strings.Fields(note.Text), " ")}
	if !note.Time.IsZero() {
		event.Time = daq.TimeOf(note.Time)
	}
	switch length := utf8.RuneCountInString(event.Detail); {
	case length == 0:
		return acquire.UsageError("the note is empty (say what happened)")
	case length > maxNoteLength:
		return acquire.UsageError(fmt.Sprintf("the note has %d characters (shorten it to %d)", length, maxNoteLength))
	case strings.ContainsFunc(event.Detail, unicode.IsControl):
		return acquire.UsageError("the note holds a control character (keep to plain text)")
	case event.Time <= 0 || event.Time.UTC().After(now.UTC().Add(noteLead)):
		return acquire.UsageError(fmt.Sprintf("a note cannot be at %v, since it is now %v (give a time from 1970 until now, and mind its zone)", event.Time, now))
	}
	if note.Device != "" {
		if _, err := s.parts.Load().config.Device(note.Device); err != nil {
			return s.unknown(err)
		}
	}
	s.pipeline.Record(event)
	return s.commitAction()
}

// Acknowledge implements [control.Actions].
func (s *Station) Acknowledge(_ context.Context, alarm string) error {
	if err := s.alarms.Acknowledge(alarm); err != nil {
		return acquire.UsageError(err.Error())
	}
	return s.commitAction()
}

func (s *Station) commitAction() error {
	if err := s.store.Flush(); err != nil {
		return fmt.Errorf(`it is done, but not yet on the disk: %w (do not repeat it; see "daq status")`, err)
	}
	return nil
}
