package influx

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/lineproto"
	"github.com/daq/daq/store"
)

const (
	encodeStep    = 512 // samples encoded between looks at the batch's size
	maxCandidates = 8
)

// pass turns samples of one view of the store into batches of lines.
type pass struct {
	*Sync
	reader  *store.Reader
	deliver func(body string) error
	encoder lineproto.Encoder
	text    []byte // lines not yet delivered
}

// withPass lends work a pass over all that is committed now.
func (s *Sync) withPass(deliver func(body string) error, work func(*pass) error) error {
	reader, err := s.store.Reader()
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }() // it only read
	buffer := s.buffers.Get().(*[]byte)
	p := &pass{Sync: s, reader: reader, deliver: deliver, text: (*buffer)[:0]}
	if err = work(p); err == nil {
		err = p.drain(1)
	}
	*buffer = p.text
	s.buffers.Put(buffer)
	for _, damage := range reader.Damage() {
		s.log.Warn("the sync skipped damaged data", "detail", damage)
	}
	return err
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

// everything sends the selected samples, or the whole windows that they touch.
func (p *pass) everything(ctx context.Context, query store.Query) error {
	spans, err := p.samples(ctx, query)
	if err != nil {
		return err
	}
	return p.windows(ctx, mergeSpans(spans))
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

// candidates returns the newest line of a few series, of different devices if
// it can. They are drawn afresh each time, so that a healthy series is found in the end.
func (s *Sync) candidates(ctx context.Context) (lines []line) {
	collect := func(body string) error {
		lines = append(lines, splitLines(body)...)
		return nil
	}
	// If the store fails here, the sync fails for that or for want of a candidate.
	_ = s.withPass(collect, func(p *pass) error {
		for _, series := range drawSeries(p.reader.Series(store.Query{Positions: recent(p.reader)})) {
			query := store.Query{Match: only(series.Series), From: series.Last, To: series.Last + 1}
			if err := p.everything(ctx, query); err != nil {
				return err
			}
		}
		return nil
	})
	return lines
}

// recent returns the backlog and a chunk before it.
func recent(reader *store.Reader) []store.Range {
	end := endOf(reader.Extent())
	from := end
	if pending := reader.Pending(Consumer); len(pending) > 0 {
		from = pending[0].From
	}
	return []store.Range{{From: from - min(from, maxChunk), To: end}}
}

func drawSeries(all []store.Summary) []store.Summary {
	rand.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
	var firsts, others []store.Summary
	seen := map[string]bool{}
	for _, series := range all {
		if seen[series.Device] {
			others = append(others, series)
		} else {
			firsts, seen[series.Device] = append(firsts, series), true
		}
	}
	return slices.Concat(firsts, others)[:min(len(all), maxCandidates)]
}

func only(series daq.Series) func(daq.Series) bool {
	return func(other daq.Series) bool { return other == series }
}
