package station

import (
	"context"
	"time"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/store"
)

// History returns what is stored now, which the caller closes.
func (s *Station) History() (*history.Reader, error) { return corrected.Now(s.store) }

// flushedHistory is History with the samples that were waiting for the next commit.
func (s *Station) flushedHistory() (*history.Reader, error) {
	stored, err := s.pipeline.Host().Reader()
	if err != nil {
		return nil, err
	}
	return corrected.Of(history.Of(stored)), nil
}

// saveDescription lets the store be read without its config. Logging does not depend on that.
func (s *Station) saveDescription(c *config.Config) {
	d, err := c.Description()
	if err == nil {
		r := describeConfig(c, s.version, s.env.Wall())
		d.Jobs, d.Triggers, d.Fatigue, d.Limits = r.Jobs, r.Triggers, r.Fatigue, s.alarms.Limits()
		err = d.Save(s.store)
	}
	if err != nil {
		s.log.Warn("cannot describe the config in the store", "error", err)
	}
}

// Inspect describes a station that should be running but is not. stored is nil if there is no store yet.
func Inspect(ctx context.Context, c *config.Config, version string, stored *store.Reader) (health.Report, error) {
	r := describeConfig(c, version, time.Now())
	r.Store.Path, r.Problems = c.StorePath, append(r.Problems, health.NotRunning)
	for _, spec := range c.Services {
		var pending []store.Range
		if stored != nil {
			pending = stored.Pending(spec.Consumer)
		}
		if spec.Inspect != nil {
			spec.Inspect(&r, ranges.Length(pending))
		}
	}
	d, err := c.Description()
	if stored == nil || err != nil {
		return r, err
	}
	r.Store = describeStore(c, stored.Stats(), 0)
	return r, office.AddStored(ctx, &r, corrected.Of(history.Of(stored)), d)
}
