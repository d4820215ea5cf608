package store

import (
	"context"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
)

// rewrite is new sealed segments in the making: from a live segment, which seals
// it, or from sealed ones of one class, which merges, repairs or copies them.
type rewrite struct {
	files    []*segment.SealedFile
	findings []segment.Finding // about the parts that were damaged
}

// rewrite reads parts and leaves finished temporary files in dir. The caller installs or discards them.
func (r *Reader) rewrite(ctx context.Context, dir *disk.Folder, parts ...*segment.Segment) (*rewrite, error) {
	w := &rewrite{}
	var err error
	if parts[0].Sealed() {
		err = w.copy(ctx, r, dir, parts)
	} else {
		err = w.seal(ctx, r, dir, parts[0])
	}
	for _, f := range w.files {
		if err == nil {
			err = f.Finish(&r.state)
		}
	}
	if err != nil {
		w.discard()
		return nil, err
	}
	return w, nil
}

// copy leaves each record as it is, so that a Reader finds it again in the new file.
func (w *rewrite) copy(ctx context.Context, r *Reader, dir *disk.Folder, parts []*segment.Segment) error {
	f := segment.NewSealedFile(dir, r.store, parts[0].Class, parts...)
	w.files = append(w.files, f)
	for _, s := range parts {
		findings, err := r.audit(ctx, s, func(rec *segment.Loaded) error {
			f.Add(rec.Frame)
			return f.Err
		})
		if err != nil {
			return err
		}
		w.findings = append(w.findings, findings...)
	}
	return nil
}

func (w *rewrite) seal(ctx context.Context, r *Reader, dir *disk.Folder, s *segment.Segment) (err error) {
	slow, stream := segment.NewSealedFile(dir, r.store, segment.Slow, s), segment.NewSealedFile(dir, r.store, segment.Stream, s)
	w.files = append(w.files, slow, stream)
	builder := record.Builder{Store: r.store, Thorough: true, Emit: func(frame []byte, head *record.Head, _ int) {
		if segment.SealedClass(head) == segment.Stream {
			stream.Add(frame)
		} else {
			slow.Add(frame)
		}
	}}
	w.findings, err = r.audit(ctx, s, func(rec *segment.Loaded) error {
		done := 0
		for _, run := range rec.Runs {
			builder.Add(&rec.Head, run, rec.Slice(done, done+run.Len))
			done += run.Len
		}
		if slow.Err != nil {
			return slow.Err
		}
		return stream.Err
	})
	builder.Flush()
	return err
}

func (w *rewrite) install() (segments []*segment.Segment, err error) {
	for _, f := range w.files {
		installed, err := f.Install()
		if err != nil {
			return nil, err
		}
		segments = append(segments, installed...)
	}
	return segments, nil
}

func (w *rewrite) discard() {
	for _, f := range w.files {
		f.Discard()
	}
}
