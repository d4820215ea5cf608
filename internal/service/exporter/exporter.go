// Package exporter is the service behind an [[export]]: it fills a folder on a schedule, and uploads the files.
package exporter

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/service"
)

// A failed export is tried again this often before it waits for its next run.
const (
	retries    = 10
	retryPause = 30 * time.Second
)

// Config is one [[export]].
type Config struct {
	service.Timing
	// Batch is complete but for its Cursor.
	Batch  export.Batch
	Upload *backend.Destination // or nil
}

func (c *Config) spec(fingerprint string) service.Spec {
	return service.Spec{
		Name: "the " + c.format() + " export to " + c.Batch.Dir, Fingerprint: fingerprint, Consumer: c.Batch.Consumer,
		New: func(host service.Host) (service.Service, error) {
			e := &exporter{Config: c, host: host}
			if c.Upload != nil {
				e.upload = newUploader(c, host)
			}
			e.growth.start(e.backlog())
			e.progress() // its predecessor may hang, and keep it from starting
			return e, nil
		},
		AfterCorrection: func(corrected.Outcome) string {
			return "the next export to " + c.Batch.Dir + " writes the affected files again, but for those of an early release or whose samples are gone (it warns of those; export their time to a new folder)"
		},
		Inspect: func(r *health.Report, backlog int64) { r.Services.Put(field, c.state(backlog)) },
		Plan:    "export to " + c.Batch.Dir + " as " + string(c.Batch.Options.Format), Timing: &c.Timing, Files: "the exports",
	}
}

// format tells apart the exports that may share a folder.
func (c *Config) format() string {
	if o := c.Batch.Options; o.Take != "" && o.Take != "mean" {
		return fmt.Sprintf("%s (%s of every %s)", o.Format, o.Take, durations.Words(o.Every))
	}
	if c.Batch.Daily {
		return fmt.Sprintf("%s (every %s)", c.Batch.Options.Format, durations.Words(c.Batch.Options.Every))
	}
	return string(c.Batch.Options.Format)
}

type exporter struct {
	*Config
	service.Timer
	host      service.Host
	fault     atomic.Pointer[string]
	busy      atomic.Pointer[time.Time] // the last sign of life; nil between runs
	growth    growth
	upload    *uploader   // or nil
	succeeded atomic.Bool // a run since the start
}

func (e *exporter) backlog() int64 { return ranges.Length(e.host.Store.Pending(e.Batch.Consumer)) }

func (e *exporter) progress() {
	now := time.Now()
	e.busy.Store(&now)
}

func (e *exporter) Run(ctx context.Context) {
	e.busy.Store(nil)
	if e.upload != nil { // on its own, so that a dead link holds up no export
		var uploading sync.WaitGroup
		defer uploading.Wait()
		uploading.Go(func() { e.upload.run(ctx) })
	}
	loop := e.Loop(e.host, e.Batch.Consumer, e.Timing)
	loop.Job = func(ctx context.Context, _ time.Time) {
		next := e.Schedule.Next(e.host.Now())
		for try := 0; !e.export(ctx) && try < retries; try++ {
			if !next.IsZero() && next.Sub(e.host.Now()) < 2*retryPause || !wait.Sleep(ctx, retryPause) {
				return
			}
		}
	}
	// Only a run can tell whether the cause of an alarm from before a restart or reload is gone.
	if name := e.state(0).alarmName(); slices.ContainsFunc(e.host.Station.Report().Alarms, func(a health.Alarm) bool { return a.Name == name }) {
		e.export(ctx)
	}
	loop.Run(ctx)
}

// export reports whether it succeeded.
func (e *exporter) export(ctx context.Context) bool {
	batch := e.Batch
	batch.Cursor, batch.Options.Progress = e.host.Store, func(int64, int64) { e.progress() }
	e.progress()
	defer e.busy.Store(nil)
	if e.upload != nil {
		defer e.upload.wake.Send()
	}
	backlog.AwaitCopy(ctx, e.host.Store.Stats)
	reader, err := e.host.Store.Reader()
	if err == nil {
		var result export.Result
		due := ranges.Length(reader.Pending(batch.Consumer))
		if result, err = batch.Run(ctx, reader); err == nil {
			e.succeeded.Store(true)
			e.growth.add(due, result.StoreDiskBytes)
		}
		for _, warning := range append(result.Warnings, reader.Damage()...) {
			e.record(": " + warning)
		}
		err = errors.Join(err, reader.Close())
	}
	switch {
	case ctx.Err() != nil:
	case err != nil:
		fault := err.Error()
		e.host.Log.Warn("the export failed; its data stays in the store", "dir", batch.Dir, "error", err)
		if e.fault.Swap(&fault) == nil {
			e.record(" fails: " + fault)
		}
	case e.fault.Swap(nil) != nil:
		e.record(" has caught up")
	}
	return err == nil
}

func (e *exporter) record(news string) {
	e.host.Record(daq.KindExport, "the export to "+e.Batch.Dir+news)
}
