package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/segment"
)

// Verify checks every checksum, and says in a sentence each what is damaged,
// missing or set aside and which samples that cost.
func (r *Reader) Verify(ctx context.Context) (problems []string, err error) {
	all := slices.Clone(r.findings)
	for _, s := range r.segments {
		findings, err := r.audit(ctx, s, func(*segment.Contents, *segment.Entry, *segment.Loaded) error { return nil })
		if err != nil {
			return nil, fmt.Errorf("verify %s: %w", r.Dir(), err)
		}
		if all = append(all, findings...); len(findings) > 0 && r.vol != nil {
			r.vol.suspect(s)
		}
	}
	for _, f := range all {
		problems = append(problems, f.String())
	}
	if r.archived != nil {
		return problems, nil
	}
	earlier, err := segment.Reports(r.dir)
	return append(problems, earlier...), err
}

// audit visits every intact record of s, unpacked and stream by stream, and
// returns a finding if there is anything else to say about the file.
func (r *Reader) audit(ctx context.Context, s *segment.Segment, visit segment.Visitor) ([]segment.Finding, error) {
	l := segment.Loss{Segment: s}
	c, err := r.open(s)
	if err != nil && !segment.IsFileFault(err) {
		return nil, err
	}
	if l.Flaw = err; err == nil {
		if err := l.ReadAll(ctx, c, visit); err != nil {
			return nil, err
		}
	}
	switch {
	case r.isGone(l.Flaw):
		return nil, r.gone()
	case errors.Is(l.Flaw, disk.ErrGone):
		return nil, l.Flaw
	case l.Flaw == nil, errors.Is(l.Flaw, fs.ErrNotExist) && r.expired(s):
		return nil, nil
	}
	return []segment.Finding{l.Finding()}, nil
}
