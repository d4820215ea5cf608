package station

import (
	"context"
	"fmt"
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
	switch event.Kind {
	case daq.KindUncleanStop, daq.KindDisconnected, daq.KindGap, daq.KindClockStep, daq.KindMissedRun:
		j.recordAs(slog.LevelWarn, event)
	default:
		j.recordAs(slog.LevelInfo, event)
	}
}

func (j journal) recordAs(level slog.Level, event daq.Event) {
	j.Writer.Record(event)
	attributes := []slog.Attr{slog.String("device", event.Device), slog.String("detail", event.Detail)}
	if event.Device == "" {
		attributes = attributes[1:]
	}
	j.log.LogAttrs(context.Background(), level, string(event.Kind), attributes...)
}

// newestMeasured is the newest stored time that says something about the clock.
func (j journal) newestMeasured() daq.Time {
	newest := j.Stats().Newest
	var imported, at int64
	if _, err := fmt.Sscan(j.Note(aheadNote), &imported, &at); err == nil && newest <= daq.Time(imported) {
		return daq.Time(at)
	}
	return newest
}

// noteImport keeps an import with a mistaken start from casting doubt on the clock.
func (j journal) noteImport(last, now daq.Time) {
	if last > now && last >= j.Stats().Newest {
		j.SetNote(aheadNote, fmt.Sprint(int64(last), int64(now)))
	}
}

// The notes that a station keeps in its store.
const (
	runningNote = "station/running"
	// aheadNote has the newest time of an import that reaches into the future, and when it was made.
	aheadNote = "station/import-ahead"
)

func identityNote(device string) string { return "station/identity/" + device }
func lastRunNote(task string) string    { return "station/last-run/" + task }
