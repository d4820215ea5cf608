package station

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/config"
)

// A failed export is tried again this often before it waits for its next run.
const (
	exportRetries    = 10
	exportRetryPause = 30 * time.Second
)

// batch is one [[export]].
type batch struct {
	config *config.Export
	next   nextRun
	fault  atomic.Pointer[string]
	task   *task
}

func (s *Station) startBatch(b *batch) {
	b.task = startTask(s.loop(b.config.Batch.Consumer, b.config.Timing, &b.next, func(ctx context.Context) {
		next := b.config.Schedule.Next(s.env.wall())
		for try := 0; !s.exportBatch(ctx, b) && try < exportRetries; try++ {
			if next.Sub(s.env.wall()) < 2*exportRetryPause || !sleep(ctx, exportRetryPause) {
				return
			}
		}
	}).Run)
}

// exportBatch reports whether it succeeded.
func (s *Station) exportBatch(ctx context.Context, b *batch) bool {
	settings := b.config.Batch
	settings.Cursor = s.journal.Writer
	reader, err := s.journal.Reader()
	if err == nil {
		var result export.Result
		result, err = settings.Run(ctx, reader)
		for _, warning := range append(result.Warnings, reader.Damage()...) {
			s.record(daq.KindExport, "the export to "+settings.Dir+": "+warning)
		}
		err = errors.Join(err, reader.Close())
	}
	switch {
	case ctx.Err() != nil:
	case err != nil:
		fault := err.Error()
		s.log.Warn("the export failed; its data stays in the store", "dir", settings.Dir, "error", err)
		if b.fault.Swap(&fault) == nil {
			s.record(daq.KindExport, "the export to "+settings.Dir+" fails: "+fault)
		}
	case b.fault.Swap(nil) != nil:
		s.record(daq.KindExport, "the export to "+settings.Dir+" has caught up")
	}
	return err == nil
}
