package station

import (
	"context"
	"log/slog"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

// journal is the store, with a line in the log for each event.
type journal struct {
	*store.Writer
	log *slog.Logger
}

func (j journal) Record(event daq.Event) {
	j.Writer.Record(event)

	level := slog.LevelInfo
	switch event.Kind {
	case daq.KindUncleanStop, daq.KindDisconnected, daq.KindGap, daq.KindClockStep, daq.KindMissedRun:
		level = slog.LevelWarn
	default:
	}
	attributes := []slog.Attr{slog.String("device", event.Device), slog.String("detail", event.Detail)}
	if event.Device == "" {
		attributes = attributes[1:]
	}
	j.log.LogAttrs(context.Background(), level, string(event.Kind), attributes...)
}

// The notes that a station keeps in its store.
const runningNote = "station/running"

func identityNote(device string) string { return "station/identity/" + device }
func lastRunNote(task string) string    { return "station/last-run/" + task }
