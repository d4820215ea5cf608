package pipeline

import (
	"time"

	"github.com/daq/daq"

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

// Offline returns a host that leaves the live state alone: it starts without
// notes, and forgets those that are set.
func Offline(emit func(*daq.Block), record func(daq.Event)) Host {
	return offline{emit, record, map[string]string{}}
}

type offline struct {
	emit   func(*daq.Block)
	record func(daq.Event)
	notes  map[string]string
}

func (o offline) Append(block *daq.Block)        { o.emit(block) }
func (o offline) Record(event daq.Event)         { o.record(event) }
func (o offline) Note(key string) string         { return o.notes[key] }
func (o offline) SetNote(key, value string)      { o.notes[key] = value }
func (o offline) Reader() (*store.Reader, error) { return nil, ErrOffline }
