package influx

import (
	"bytes"
	"cmp"
	"context"

	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/store"
)

// encodeStep is how many samples are encoded between looks at the batch's size.
const encodeStep = 512

// pass turns samples of one view of the store into batches of lines.
type pass struct {
	*Sync
	reader  *store.Reader
	deliver func(body string) error
	encoder lineproto.Encoder
	text    []byte // lines not yet delivered
}

// withPass lends work a pass over all that is committed now. It returns the first damage that work had to skip.
func (s *Sync) withPass(deliver func(body string) error, work func(*pass) error) (damage string, err error) {
	reader, err := s.store.Reader()
	if err != nil {
		return "", err
	}
	defer func() { _ = reader.Close() }() // it only read
	buffer := s.buffers.Get().(*[]byte)
	p := &pass{Sync: s, reader: reader, deliver: deliver, text: (*buffer)[:0]}
	if err = work(p); err == nil {
		err = p.drain(1)
	}
	*buffer = p.text
	s.buffers.Put(buffer)
	for _, skipped := range reader.Damage() {
		s.log.Warn("the sync skipped damaged data", "detail", skipped)
		damage = cmp.Or(damage, skipped)
	}
	return damage, err
}

// samples sends the selected samples, and returns instead the windows that they touch if they are downsampled.
func (p *pass) samples(ctx context.Context, query store.Query) ([]span, error) {
	touched := spanSet{}
	for block, err := range p.reader.Blocks(query) {
		if err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if width, ok := p.widths[block.Device]; ok {
			touched.add(block, width)
			continue
		}
		for from := 0; from < block.Len(); from += encodeStep {
			part := block.Slice(from, min(from+encodeStep, block.Len()))
			p.text = p.encoder.AppendBlock(p.text, &part)
			if err := p.drainFull(); err != nil {
				return nil, err
			}
		}
	}
	return touched.spans(), nil
}

func (p *pass) drainFull() error { return p.drain(int(p.sender.limit.Load())) }

// drain delivers batches while at least so many bytes wait.
func (p *pass) drain(least int) error {
	rest := p.text
	for len(rest) >= least {
		end := bytes.LastIndexByte(rest[:min(len(rest), int(p.sender.limit.Load()))], '\n') + 1
		if end == 0 { // one line is longer than a batch
			end = bytes.IndexByte(rest, '\n') + 1
		}
		if err := p.deliver(string(rest[:end])); err != nil {
			return err
		}
		rest = rest[end:]
	}
	if len(rest) < len(p.text) {
		p.text = append(p.text[:0], rest...)
	}
	return nil
}
