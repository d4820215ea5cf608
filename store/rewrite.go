package store

import (
	"context"

	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/wire"
)

// rewrite is new sealed segments in the making: from a live segment, which seals
// it, or from sealed ones of one class, which merges, repairs or copies them.
type rewrite struct {
	files    []*sealedFile
	findings []finding // about the parts that were damaged
}

// rewrite reads parts and leaves finished temporary files in dir. The caller installs or discards them.
func (r *Reader) rewrite(ctx context.Context, dir string, parts ...*segment) (*rewrite, error) {
	w := &rewrite{}
	var err error
	if parts[0].sealed() {
		err = w.copy(ctx, r, dir, parts)
	} else {
		err = w.seal(ctx, r, dir, parts[0])
	}
	for _, f := range w.files {
		if err == nil {
			err = f.finish(&r.state)
		}
	}
	if err != nil {
		w.discard()
		return nil, err
	}
	return w, nil
}

// copy leaves each record as it is, so that a Reader finds it again in the new file.
func (w *rewrite) copy(ctx context.Context, r *Reader, dir string, parts []*segment) error {
	f := newSealedFile(dir, r.store, parts[0].class, parts...)
	w.files = append(w.files, f)
	for _, s := range parts {
		findings, err := r.audit(ctx, s, func(rec *loaded) error {
			f.add(rec.frame)
			return f.err
		})
		if err != nil {
			return err
		}
		w.findings = append(w.findings, findings...)
	}
	return nil
}

func (w *rewrite) seal(ctx context.Context, r *Reader, dir string, s *segment) (err error) {
	slow, stream := newSealedFile(dir, r.store, classSlow, s), newSealedFile(dir, r.store, classStream, s)
	w.files = append(w.files, slow, stream)
	builder := record.Builder{Store: r.store, Emit: func(frame []byte, head *record.Head, _ int) {
		if head.Kind == wire.Counts {
			stream.add(frame)
		} else {
			slow.add(frame)
		}
	}}
	w.findings, err = r.audit(ctx, s, func(rec *loaded) error {
		done := 0
		for _, run := range rec.Runs {
			builder.Add(&rec.Head, run, rec.Slice(done, done+run.Len))
			done += run.Len
		}
		if slow.err != nil {
			return slow.err
		}
		return stream.err
	})
	builder.Flush()
	return err
}

func (w *rewrite) install() (segments []*segment, err error) {
	for _, f := range w.files {
		installed, err := f.install()
		if err != nil {
			return nil, err
		}
		segments = append(segments, installed...)
	}
	return segments, nil
}

func (w *rewrite) discard() {
	for _, f := range w.files {
		f.discard()
	}
}
