package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/control"
	"github.com/daq/daq/store"
)

const importBatch = 500_000 // samples between commits

// Import implements [control.Station].
func (s *Station) Import(ctx context.Context, request control.Import, capture io.Reader) (control.Imported, error) {
	c := s.parts.Load().config
	settings, err := c.Device(request.Device)
	if err != nil {
		return control.Imported{}, s.unknown(err)
	}
	// A driver of its own: the device's may be streaming.
	driver, err := settings.Entry.New(settings.Settings)
	replayer, ok := driver.(acquire.Replayer)
	if err != nil || !ok {
		return control.Imported{}, acquire.UsageError(fmt.Sprintf(
			`a capture of a %s holds no times (read it with "daq decode")`, settings.Entry.Name))
	}

	in := &importer{
		ctx: ctx, capture: capture, store: s.journal.Writer, epoch: s.journal.NewEpoch(),
		events: s.newSink(c.Station, settings.Name),
	}
	err = cmp.Or(replayer.Replay(in, request.Start, in), in.err)
	in.events.releaseEvents((*throttle).take)
	if setting, ok := errors.AsType[*acquire.SettingError](err); ok {
		return in.result, acquire.UsageError(fmt.Sprintf("%s: device %q: %v", c.File, settings.Name, setting))
	}
	if in.result.Samples == 0 {
		return in.result, cmp.Or(err, fmt.Errorf("%s holds no samples (is it a raw capture of a %s?)", request.Name, settings.Entry.Name))
	}
	s.journal.noteImport(in.result.Last, s.clock.now())
	in.Event(daq.KindImport, fmt.Sprintf("%d samples from %s, %v to %v", in.result.Samples, request.Name, in.result.First, in.result.Last))
	if in.err != nil {
		return in.result, fmt.Errorf("the import stopped after %d samples, of which the last %d are not committed: %w",
			in.result.Samples, in.uncommitted, in.err)
	}
	if err != nil {
		return in.result, fmt.Errorf("the import stopped after %d samples, which are stored: %w", in.result.Samples, err)
	}
	if err := s.journal.Seal(); err != nil {
		return in.result, err
	}
	in.result.Overlaps, err = s.overlaps(in)
	return in.result, err
}

// overlaps reports whether the store had samples in the imported span already.
func (s *Station) overlaps(in *importer) (bool, error) {
	reader, err := s.journal.Reader()
	if err != nil {
		return false, err
	}
	stored, err := reader.Series(store.Query{
		Match: func(series daq.Series) bool { return series == in.block.Series }, From: in.result.First, To: in.result.Last + 1,
	})
	var samples int64
	for _, summary := range stored {
		samples += summary.Samples
	}
	return samples > in.result.Samples, errors.Join(err, reader.Close())
}

// importer stands on both sides of a replay: as its sink it commits as it
// goes, and as its source it ends the replay when that fails.
type importer struct {
	ctx     context.Context
	capture io.Reader
	store   *store.Writer
	epoch   uint32
	events  *sink

	block       daq.Block
	uncommitted int
	result      control.Imported
	err         error
}

func (in *importer) Read(p []byte) (int, error) {
	if err := cmp.Or(in.err, in.ctx.Err()); err != nil {
		return 0, err
	}
	return in.capture.Read(p)
}

func (in *importer) Run(run acquire.Run) {
	in.append(daq.Block{
		Series: in.events.series(run.Channel, run.Unit), StartNanos: run.Start.UnixNano(),
		Period: run.Period, Scale: run.Scale, Counts: run.Counts, Doubtful: run.Doubtful,
	})
}

func (in *importer) Reading(r acquire.Reading) {
	in.append(daq.Block{
		Series:  in.events.series(r.Channel, r.Unit),
		Samples: []daq.Sample{{Time: daq.TimeOf(r.Time), Value: r.Value, Status: r.Status}},
	})
}

func (in *importer) append(block daq.Block) {
	if block.Len() == 0 || in.err != nil {
		return
	}
	block.Epoch = in.epoch
	in.block = block
	in.store.Append(&in.block)
	if in.result.Samples == 0 {
		in.result.First = block.Time(0)
	}
	in.result.Last, in.result.Samples = block.Time(block.Len()-1), in.result.Samples+int64(block.Len())
	if in.uncommitted += block.Len(); in.uncommitted >= importBatch {
		if in.err = in.store.Flush(); in.err == nil {
			in.uncommitted = 0
		}
	}
}

func (in *importer) Gap(at time.Time, lost int64, why string) {
	in.result.Gaps++
	in.result.Lost += lost
	in.events.record(gapEvent(in.events.device, daq.TimeOf(at), lost, why))
}

func (in *importer) Event(kind daq.Kind, detail string) { in.events.Event(kind, detail) }
