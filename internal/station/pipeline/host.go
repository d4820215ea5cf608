package pipeline

import (
	"time"

	"github.com/daq/daq"

	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/store"
)

// Host returns the store as the stages see it: their results are treated like measured samples.
func (p *Pipeline) Host() Host { return liveHost{p.store, p} }

type liveHost struct {
	*store.Writer
	pipeline *Pipeline
}

func (h liveHost) Append(block *daq.Block) { h.pipeline.Sink(block.Device).derived(block) }
func (h liveHost) Record(event daq.Event)  { h.pipeline.Record(event) }

func (h liveHost) Preview(block *daq.Block, rising bool) { h.pipeline.Preview(block, rising) }

func (h liveHost) Changed(c change.Change) { h.pipeline.changed(c) }

func (p *Pipeline) changed(c change.Change) {
	if p.Changed != nil {
		p.Changed(c)
	}
}

// Reader commits first, or a stage that a reload starts would neither read nor
// observe the last second's samples. It does not wait long for a disk that hangs.
func (h liveHost) Reader() (*store.Reader, error) {
	if h.Stats().Waiting > 0 && h.Stats().Fault == nil {
		flushed := make(chan struct{})
		go func() {
			_ = h.Flush() // the store reports its own faults
			close(flushed)
		}()
		select {
		case <-flushed:
		case <-time.After(time.Second):
		}
	}
	return h.Writer.Reader()
}
