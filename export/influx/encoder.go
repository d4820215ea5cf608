package influx

import (
	"bytes"
	"cmp"
	"context"
	"runtime"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/store"
)

// encodeStep is how many samples are encoded between looks at the body's size.
const encodeStep = 512

// encoder turns samples of one view of the store into bodies of lines.
type encoder struct {
	*Sync
	reader   *store.Reader // for its positions
	history  *history.Reader
	deliver  func(body string) error
	protocol lineproto.Encoder
	text     []byte // lines not yet delivered
	// large gathers a body above the usual size, which is then in memory only once.
	large strings.Builder
}

// withEncoder lends work an encoder of all that is committed now. It returns the first damage that work had to skip.
func (s *Sync) withEncoder(deliver func(body string) error, work func(*encoder) error) (damage string, err error) {
	reader, err := s.store.Reader()
	if err != nil {
		return "", err
	}
	defer func() { _ = reader.Close() }() // it only read
	return s.encodeView(reader, deliver, work)
}

func (s *Sync) encodeView(reader *store.Reader, deliver func(body string) error, work func(*encoder) error) (damage string, err error) {
	buffer := cmp.Or(s.spare.Swap(nil), new([]byte))
	e := &encoder{Sync: s, reader: reader, history: corrected.Placed(history.Of(reader), corrected.AtBoth), deliver: deliver, text: (*buffer)[:0]}
	if err = work(e); err == nil {
		err = e.flush()
	}
	*buffer = e.text
	s.spare.Store(buffer)
	for _, skipped := range reader.Damage() {
		s.log.Warn("the sync skipped damaged data", "detail", skipped)
		damage = cmp.Or(damage, skipped)
	}
	return damage, err
}

// samples sends the selected samples, and returns instead the windows that they touch if they are downsampled.
func (e *encoder) samples(ctx context.Context, query store.Query) ([]backlog.Windows, error) {
	return e.encode(ctx, query, e.widthOf)
}

// encode is like samples, with the widths of windows given by widthOf. If that is nil, nothing is downsampled.
func (e *encoder) encode(ctx context.Context, query store.Query, widthOf func(daq.Series) time.Duration) ([]backlog.Windows, error) {
	touched := backlog.Touched{}
	for block, err := range e.history.Blocks(query) {
		if err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if widthOf != nil && widthOf(block.Series) > 0 {
			touched.Add(block, widthOf(block.Series))
			continue
		}
		for from := 0; from < block.Len(); from += encodeStep {
			part := block.Slice(from, min(from+encodeStep, block.Len()))
			e.text = e.protocol.AppendBlock(e.text, &part)
			if err := e.drainFull(); err != nil {
				return nil, err
			}
		}
	}
	return touched.Ranges(), nil
}

// drainFull delivers the bodies that are full.
func (e *encoder) drainFull() error {
	if limit := e.sender.limit(); limit > usualBody || e.large.Len() > 0 {
		return e.gather(limit)
	}
	for limit := e.sender.limit(); len(e.text) >= limit; limit = e.sender.limit() {
		end := bytes.LastIndexByte(e.text[:limit], '\n') + 1
		if end == 0 { // one line is longer than a body
			end = bytes.IndexByte(e.text, '\n') + 1
		}
		if err := e.deliver(string(e.text[:end])); err != nil {
			return err
		}
		e.text = append(e.text[:0], e.text[end:]...)
	}
	return nil
}

// gather moves the text into a large body, which it first delivers if there is no room.
func (e *encoder) gather(limit int) error {
	if e.large.Len() == 0 && len(e.text) < usualBody {
		return nil // this may be all that there is
	}
	if body := e.large.String(); body != "" && len(body)+len(e.text) > min(limit, e.large.Cap()) {
		e.large.Reset()
		return e.deliver(body)
	}
	if e.large.Len() == 0 {
		// Left to its own pace, the collector would let four such bodies pile up. They come seconds apart.
		runtime.GC()
		e.large.Grow(limit)
	}
	e.large.Write(e.text)
	e.text = e.text[:0]
	return nil
}

// flush delivers the rest. The sender cuts it if it is too large.
func (e *encoder) flush() error {
	if e.large.Write(e.text); e.large.Len() == 0 {
		return nil
	}
	return e.deliver(e.large.String())
}
