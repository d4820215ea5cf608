package pipeline

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/store"
)

const importBatch = 500_000 // samples between commits

// Import is the [acquire.Sink] for a capture. Its times are UTC already, it
// commits as it goes, and its stages have a state of their own.
type Import struct {
	Series              daq.Series // of the last sample
	First, Last         daq.Time
	Samples, Gaps, Lost int64
	Uncommitted         int   // samples, derived ones included
	Err                 error // of a commit; nothing is stored after it

	events *Sink
	stages *Chain
	epoch  uint32
}

// NewImport begins an import, which End must finish.
func (p *Pipeline) NewImport(station, device string, stages []Spec) *Import {
	in := &Import{events: newSink(p, station, device), epoch: p.store.NewEpoch()}
	stages = slices.Clone(stages)
	for i, spec := range stages {
		if spec.NewImport != nil {
			stages[i].New = func(host StageHost) Stage { return spec.NewImport(host, p.store.Reader) }
		}
	}
	in.stages = NewChain(stages, importHost{in, map[string]string{}})
	in.events.tell = func(do func(*Chain)) { do(in.stages) }
	return in
}

// importHost leaves the live stages' state alone: of the store's notes, it shares only the changes.
type importHost struct {
	*Import
	notes map[string]string
}

func (h importHost) Append(block *daq.Block)        { h.store(block) }
func (h importHost) Record(event daq.Event)         { h.events.pipeline.store.Record(event) }
func (h importHost) Reader() (*store.Reader, error) { return nil, ErrOffline }

func (h importHost) Note(key string) string {
	if strings.HasPrefix(key, change.NotePrefix) {
		return h.events.pipeline.store.Note(key)
	}
	return h.notes[key]
}

func (h importHost) SetNote(key, value string) {
	if h.notes[key] = value; strings.HasPrefix(key, change.NotePrefix) {
		h.events.pipeline.store.SetNote(key, value)
	}
}

// Run implements [acquire.Sink].
func (in *Import) Run(run acquire.Run) {
	in.measured(&daq.Block{
		Series: in.events.series(run.Channel, run.Unit), Epoch: in.epoch, StartNanos: run.Start.UnixNano(),
		Period: run.Period, Scale: run.Scale, Counts: run.Counts, Doubtful: run.Doubtful,
	})
}

// Reading implements [acquire.Sink].
func (in *Import) Reading(r acquire.Reading) {
	in.measured(&daq.Block{
		Series: in.events.series(r.Channel, r.Unit), Epoch: in.epoch,
		Samples: []daq.Sample{{Time: daq.TimeOf(r.Time), Value: r.Value, Status: r.Status}},
	})
}

func (in *Import) measured(block *daq.Block) {
	if block.Len() == 0 || in.Err != nil {
		return
	}
	if in.Samples == 0 {
		in.First = block.Time(0)
	}
	in.Series, in.Last, in.Samples = block.Series, block.Time(block.Len()-1), in.Samples+int64(block.Len())
	in.store(block)
	in.stages.Observe(block)
}

func (in *Import) store(block *daq.Block) {
	if in.Err != nil {
		return
	}
	writer := in.events.pipeline.store
	writer.Append(block)
	if in.Uncommitted += block.Len(); in.Uncommitted >= importBatch {
		if in.Err = writer.Flush(); in.Err == nil {
			in.Uncommitted = 0
		}
	}
}

// Gap implements [acquire.Sink].
func (in *Import) Gap(at time.Time, lost int64, why string) {
	in.Gaps++
	in.Lost += lost
	in.events.record(gapEvent(in.events.device, daq.TimeOf(at), lost, why))
}

// Event implements [acquire.Sink].
func (in *Import) Event(kind daq.Kind, detail string) { in.events.Event(kind, detail) }

// End stores what the stages still hold.
func (in *Import) End() {
	in.events.releaseEvents((*throttle).take)
	in.stages.Finish()
	// An import with a mistaken start must not cast doubt on the clock.
	if p := in.events.pipeline; in.Last > p.Now() && in.Last >= p.store.Stats().Newest {
		p.store.SetNote(aheadNote, fmt.Sprint(int64(in.Last), int64(p.Now())))
	}
}

// aheadNote has the newest time of an import that reaches into the future, and when it was made.
const aheadNote = "station/import-ahead"

// newestMeasured is the newest stored time that says something about the clock.
func (p *Pipeline) newestMeasured() daq.Time {
	newest := p.store.Stats().Newest
	var imported, at int64
	if _, err := fmt.Sscan(p.store.Note(aheadNote), &imported, &at); err == nil && newest <= daq.Time(imported) {
		return daq.Time(at)
	}
	return newest
}
