package exporter

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/internal/service"
)

const (
	// deniedPause keeps failed logins below what fail2ban allows.
	deniedPause = 5 * time.Minute
	// maxQueue bounds the names in memory. The rest are found by looking again.
	maxQueue = 1000
)

// uploader sends an export's files on, oldest first. It never asks the destination what that has, since a
// receiver may take files away. An empty, hidden receipt beside the files stands for each version that has gone.
type uploader struct {
	batch       export.Batch
	destination backend.Destination
	to          backend.Backend
	receipts    string // the name of their folder
	tracker     service.Tracker
	wake        wait.Signal
	waiting     atomic.Int64
	began       atomic.Pointer[time.Time] // of the transfer under way
}

func newUploader(c *Config, host service.Host) *uploader {
	return &uploader{
		batch: c.Batch, destination: *c.Upload, wake: wait.NewSignal(),
		receipts: ".daq-sent-" + digest(c.Upload.String(), c.format()),
		tracker:  service.Tracker{Host: host, Subject: "the upload to " + c.Upload.String(), Kind: daq.KindExport},
	}
}

func digest(parts ...any) string {
	hash := sha256.Sum256(fmt.Appendln(nil, parts...))
	return fmt.Sprintf("%x", hash[:10])
}

// receipt changes when a file is written again.
func receipt(file fs.FileInfo) string {
	return digest(file.Name(), file.Size(), file.ModTime().UnixNano())
}

// run sends what waits: at the start, when it is woken, and after a fault.
func (u *uploader) run(ctx context.Context) {
	for pauses := (wait.Backoff{}); ctx.Err() == nil; {
		began := time.Now()
		queue, err := u.find()
		searched := time.Since(began)
		if err == nil {
			err = u.send(ctx, queue)
		}
		switch denied := errors.Is(err, backend.ErrDenied); {
		case ctx.Err() != nil:
		case denied || errors.Is(err, backend.ErrFull):
			u.tracker.Fail(err, true)
			u.wake.Sleep(ctx, deniedPause)
		case err != nil:
			u.tracker.Fail(err, false)
			u.wake.Sleep(ctx, pauses.Next(20*searched)) // a folder of years takes a while
		case len(queue) < maxQueue:
			pauses = wait.Backoff{}
			u.tracker.Succeed(0)
			u.wake.Sleep(ctx, 24*time.Hour)
		}
	}
}

// find returns the first of the export's files that have no receipt, and counts them all.
func (u *uploader) find() (queue []string, _ error) {
	folders, ending := []string{"."}, "."+string(u.batch.Options.Format)
	if u.batch.Daily {
		ending = "_" + window.TableName(u.batch.Options.Every, u.batch.Options.Take) + ending
	} else {
		folders, _ = fs.Glob(os.DirFS(u.batch.Dir), "date=*") // the export itself reports a folder that is away
	}
	var waiting int64
	for _, folder := range folders {
		names, err := u.unsent(folder, ending)
		if err != nil {
			return nil, fmt.Errorf("%w (check the export's folder)", err)
		}
		waiting += int64(len(names))
		queue = append(queue, names[:min(len(names), maxQueue-len(queue))]...)
	}
	u.waiting.Store(waiting)
	return queue, nil
}

// unsent also removes the receipts of files that are gone or replaced.
func (u *uploader) unsent(folder, ending string) (names []string, _ error) {
	receipts := path.Join(u.batch.Dir, folder, u.receipts)
	kept, keptErr := os.ReadDir(receipts)
	files, err := os.ReadDir(path.Dir(receipts))
	if err := cmp.Or(unlessGone(err), unlessGone(keptErr)); err != nil {
		return nil, err
	}
	unused := map[string]bool{}
	for _, entry := range kept {
		unused[entry.Name()] = true
	}
	for _, entry := range files {
		name := path.Join(folder, entry.Name())
		if !strings.HasSuffix(name, ending) || !entry.Type().IsRegular() || backend.CheckName(name) != nil {
			continue
		}
		switch info, err := entry.Info(); {
		case unlessGone(err) != nil:
			return nil, err
		case err != nil:
		case unused[receipt(info)]:
			delete(unused, receipt(info))
		default:
			names = append(names, name)
		}
	}
	for name := range unused {
		_ = os.Remove(path.Join(receipts, name)) // it takes no room
	}
	return names, nil
}

// unlessGone passes over what a user has moved away meanwhile.
func unlessGone(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (u *uploader) send(ctx context.Context, queue []string) error {
	// A folder is kept open, so that one which vanishes with its share is not made again on the bare mount point.
	if u.to == nil || u.destination.Folder() == "" {
		u.to = u.destination.Open()
	}
	defer func() { _ = u.to.Close() }() // the next run is far off
	for _, name := range queue {
		if err := u.sendFile(ctx, name); err == nil {
			u.tracker.Succeed(1)
		} else if unlessGone(err) != nil {
			return err
		}
		u.waiting.Add(-1)
	}
	return nil
}

func (u *uploader) sendFile(ctx context.Context, name string) error {
	now := time.Now()
	u.began.Store(&now)
	defer u.began.Store(nil)
	folder, err := disk.OpenFolder(path.Join(u.batch.Dir, path.Dir(name)))
	if err != nil {
		return err
	}
	defer folder.Release()
	file, err := folder.Open(path.Base(name))
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // it was only read
	info, err := file.Stat()            // of this version, should the export replace it meanwhile
	if err != nil {
		return err
	}
	// The receipt is made first and named last, or a full disk would have the file sent at every try.
	done := path.Join(u.receipts, receipt(info))
	if err := cmp.Or(folder.Make(u.receipts), folder.WriteFile(done+disk.TempSuffix, nil, disk.FileMode)); err != nil {
		return fmt.Errorf("%s: %w (the export's folder must be writable)", folder.Name(), err)
	}
	if err := u.to.Put(ctx, name, file, info.Size()); err != nil {
		return err
	}
	return folder.Install(done)
}

// Upload is an export's upload in the report. It counts files. The JSON names are a public API.
type Upload struct {
	URL     string `json:"url"`
	Waiting int64  `json:"waiting"`
	service.Delivery
}

func (u *uploader) describe(r *health.Report, s State) *Upload {
	// A link times out by itself, but a network share can hang for ever.
	if began := u.began.Load(); began != nil && u.destination.Folder() != "" && time.Since(*began) > service.OutageGrace {
		u.tracker.Fail(errors.New("it hangs (check the disk or the network share)"), false)
	}
	state := &Upload{URL: u.destination.String(), Waiting: u.waiting.Load()}
	state.Delivery = u.tracker.Describe(r, s.Format+" upload from "+s.Dir+" failing")
	labels := []string{"dir", s.Dir, "format", s.Format}
	r.Metrics.Add("upload_waiting_files", "Exported files not yet uploaded.", float64(state.Waiting), labels...)
	r.Metrics.Add("upload_sent_files_total", "Files uploaded since the start.", float64(state.Sent), labels...)
	r.Metrics.AddFlag("upload_failing", "Whether the upload is failing.", state.Fault != "", labels...)
	return state
}
