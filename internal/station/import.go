package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/station/control"
	"github.com/daq/daq/internal/station/pipeline"
	"github.com/daq/daq/store"
)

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

	in := s.pipeline.NewImport(c.Station, settings.Name, c.Stages)
	err = replayer.Replay(importSource{ctx, capture, in}, request.Start, in)
	in.End()
	result := control.Imported{Samples: in.Samples, Gaps: in.Gaps, Lost: in.Lost, First: in.First, Last: in.Last}
	if setting, ok := errors.AsType[*acquire.SettingError](err); ok {
		return result, acquire.UsageError(fmt.Sprintf("%s: device %q: %v", c.File, settings.Name, setting))
	}
	if in.Samples == 0 {
		return result, cmp.Or(err, fmt.Errorf("%s holds no samples (is it a raw capture of a %s?)", request.Name, settings.Entry.Name))
	}
	in.Event(daq.KindImport, fmt.Sprintf("%d samples from %s, %v to %v", in.Samples, request.Name, in.First, in.Last))
	if in.Err != nil {
		return result, fmt.Errorf("the import stopped after %d samples, of which the last %d are not committed: %w",
			in.Samples, min(int64(in.Uncommitted), in.Samples), in.Err)
	}
	if err != nil {
		return result, fmt.Errorf("the import stopped after %d samples, which are stored: %w", in.Samples, err)
	}
	if err := s.store.Seal(); err != nil {
		return result, err
	}
	result.Overlaps, err = s.overlaps(in)
	return result, err
}

// overlaps reports whether the store had samples in the imported span already.
func (s *Station) overlaps(in *pipeline.Import) (bool, error) {
	reader, err := s.History()
	if err != nil {
		return false, err
	}
	stored, err := reader.Series(store.Query{
		Match: func(series daq.Series) bool { return series == in.Series }, From: in.First, To: in.Last + 1,
	})
	var samples int64
	for _, summary := range stored {
		samples += summary.Samples
	}
	return samples > in.Samples, errors.Join(err, reader.Close())
}

// importSource ends a replay when the caller has left or a commit has failed.
type importSource struct {
	ctx     context.Context
	capture io.Reader
	sink    *pipeline.Import
}

func (s importSource) Read(p []byte) (int, error) {
	if err := cmp.Or(s.sink.Err, s.ctx.Err()); err != nil {
		return 0, err
	}
	return s.capture.Read(p)
}
