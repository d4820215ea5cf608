package store

import (
	"cmp"
	"context"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/record"
	"github.com/daq/daq/store/internal/segment"
)

// rewrite is new sealed segments in the making: from a live segment, which seals
// it, or from sealed ones of one class, which merges, repairs or copies them.
type rewrite struct {
	files    map[segment.Class]*segment.SealedFile // one that gets no record is not made
	findings []segment.Finding                     // about the parts that were damaged
	err      error                                 // the first of any file
}

// rewrite reads up to maxOpenSegments parts, and leaves finished temporary files in dir. The caller installs or discards them.
func (r *Reader) rewrite(ctx context.Context, dir *disk.Folder, parts ...*segment.Segment) (*rewrite, error) {
	w := &rewrite{files: map[segment.Class]*segment.SealedFile{}}
	for _, class := range [...]segment.Class{segment.Slow, segment.Stream} {
		w.files[class] = segment.NewSealedFile(dir, r.store, class, parts...)
	}
	err := w.copy(ctx, r, parts)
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

// copy gathers single samples anew, so that a merge makes long records of short ones.
// Other records of sealed parts are as long as they get, and stay as they are.
func (w *rewrite) copy(ctx context.Context, r *Reader, parts []*segment.Segment) error {
	builder := &record.Builder{Store: r.store, Thorough: true, Emit: w.add}
	var singles segment.Sorter
	for _, s := range parts {
		findings, err := r.audit(ctx, s, func(c *segment.Contents, e *segment.Entry, rec *segment.Loaded) error {
			switch done := 0; {
			case rec.Singles():
				singles.Add(c, e)
			case s.Sealed():
				w.add(rec.Frame, &rec.Head, rec.Size())
			default:
				for _, run := range rec.Runs {
					builder.Add(&rec.Head, run, rec.Slice(done, done+run.Len))
					done += run.Len
				}
			}
			return w.err
		})
		if err != nil {
			return err
		}
		w.findings = append(w.findings, findings...)
	}
	builder.Flush()
	err := singles.Gather(builder, func() error { return cmp.Or(w.err, ctx.Err()) })
	if w.err == nil && r.isGone(err) {
		return r.gone()
	}
	builder.Flush()
	return cmp.Or(err, w.err)
}

func (w *rewrite) add(frame []byte, head *record.Head, _ int) {
	f := w.files[segment.SealedClass(head)]
	f.Add(frame)
	w.err = cmp.Or(w.err, f.Err)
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
