package export

import (
	"cmp"
	"context"
	"encoding/binary"
	"io"
	"math"
	"os"
)

const outputBuffer = 256 << 10

// output fills one buffer while another is being written, so that encoding does
// not wait for the disk or a compressor. After its first error it discards.
type output struct {
	ctx    context.Context
	w      io.Writer
	buffer []byte // encoders append here, then call spill
	spare  []byte
	busy   chan error // the write of spare, if one is under way
	err    error
}

func newOutput(ctx context.Context, w io.Writer) *output { return &output{ctx: ctx, w: w} }

// Write never fails: check and close report errors.
func (s *output) Write(p []byte) (int, error) {
	s.buffer = append(s.buffer, p...)
	s.spill()
	return len(p), nil
}

// doubles writes numbers in binary, and returns why it is pointless to go on, if it is.
func (s *output) doubles(values []float64) error {
	for _, value := range values {
		s.buffer = binary.LittleEndian.AppendUint64(s.buffer, math.Float64bits(value))
	}
	s.spill()
	return s.err
}

func (s *output) spill() {
	if len(s.buffer) >= outputBuffer {
		s.send()
	}
}

func (s *output) send() {
	s.wait()
	if s.check() != nil || len(s.buffer) == 0 {
		s.buffer = s.buffer[:0]
		return
	}
	full, done := s.buffer, make(chan error, 1)
	s.buffer, s.spare, s.busy = s.spare[:0], full, done
	go func() {
		_, err := s.w.Write(full)
		done <- err
	}()
}

func (s *output) wait() {
	if s.busy == nil {
		return
	}
	// A pipe whose reader has stalled must not outlast Ctrl-C. Only a file can
	// be left with a write under way: other writers' owners would race with it.
	var abandon <-chan struct{}
	if _, isFile := s.w.(*os.File); isFile {
		abandon = s.ctx.Done()
	}
	select {
	case err := <-s.busy:
		s.fail(err)
	case <-abandon:
		s.fail(s.ctx.Err())
	}
	s.busy = nil
}

func (s *output) fail(err error) { s.err = cmp.Or(s.err, err) }

// check returns why it is pointless to go on, if it is.
func (s *output) check() error {
	s.fail(s.ctx.Err())
	return s.err
}

func (s *output) close() error {
	s.send()
	s.wait()
	return s.err
}
