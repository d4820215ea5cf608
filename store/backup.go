package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/catalog"
	"github.com/daq/daq/store/internal/segment"
)

// Backup writes the view as a complete store into dir, which must be new or empty.
// Every record is checked on the way; damaged ones are left out and listed by Damage.
func (r *Reader) Backup(ctx context.Context, dir string) error {
	if err := r.backup(ctx, dir); err != nil {
		return fmt.Errorf("back up to %s: %w", dir, err)
	}
	return nil
}

// backup works in a folder within path, since that may be the root of a disk.
func (r *Reader) backup(ctx context.Context, path string) (err error) {
	isNew := !disk.Exists(path)
	dir, err := disk.MakeFolder(path)
	if err != nil {
		return err
	}
	defer func() {
		if dir.Release(); err != nil && isNew {
			_ = os.Remove(path) // fails, rightly, unless it is empty
		}
	}()
	files, err := dir.List(".")
	if err != nil {
		return err
	}
	for _, file := range files {
		if file != "lost+found" {
			return fmt.Errorf("the folder already holds %s (name a new or empty folder)", file)
		}
	}
	const unfinished = "unfinished-backup"
	if err := dir.Make(unfinished); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dir.RemoveAll(unfinished)) }()
	staging, err := disk.OpenFolder(filepath.Join(path, unfinished))
	if err != nil {
		return err
	}
	defer staging.Release()
	copied, err := r.copyInto(ctx, staging)
	if err != nil {
		return err
	}
	if err := r.copyCorrections(dir); err != nil {
		return err
	}
	// The catalog goes first: should the rest be cut short, it names what is missing.
	if err := copied.Write(dir); err != nil {
		return err
	}
	for _, s := range copied.Segments {
		if err := dir.Rename(filepath.Join(unfinished, s.Name()), s.Name()); err != nil {
			return err
		}
	}
	return dir.Sync(".")
}

// copyCorrections copies the files that history keeps beside the samples. They never change.
func (r *Reader) copyCorrections(to *disk.Folder) error {
	const folder = "corrections"
	if r.archived != nil || !r.dir.Has(folder) {
		return nil
	}
	names, err := r.dir.List(folder)
	err = cmp.Or(err, to.Make(folder))
	for _, name := range names {
		if err == nil && !strings.HasPrefix(name, ".") {
			var data []byte
			if data, err = r.dir.ReadFile(filepath.Join(folder, name)); err == nil {
				err = to.Replace(filepath.Join(folder, name), data)
			}
		}
	}
	return cmp.Or(err, to.Sync(folder))
}

func (r *Reader) copyInto(ctx context.Context, dir *disk.Folder) (*catalog.Catalog, error) {
	copied := &catalog.Catalog{Store: r.store, Coverage: catalog.NewCoverage(), Totals: catalog.NewTotals(), State: r.state}
	// The original goes on using the next positions and epochs, so a restored copy must not.
	copied.State.SkipAhead()
	for _, s := range r.segments {
		w, err := r.rewrite(ctx, dir, s)
		if err != nil {
			return nil, err
		}
		segments, err := w.install()
		if err != nil {
			return nil, err
		}
		copied.Segments = append(copied.Segments, segments...)
		for _, made := range segments {
			c, _, err := segment.ReadSealed(dir, r.store, made, nil)
			if err != nil {
				return nil, err
			}
			copied.Coverage.CoverFrom(c, 0)
			copied.Totals.Add(c)
			c.File.Release()
		}
		for _, f := range w.findings {
			r.noteDamage(s, f.String())
		}
	}
	return copied, nil
}
