package station

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

// handOverLimit is how long a reload waits for an instrument to be let go. Should
// one hang, its successor finds the port busy and keeps trying.
const handOverLimit = 4 * time.Second

// Reload changes a started station to c. What is unchanged runs on undisturbed,
// and after an error everything does.
func (s *Station) Reload(c *config.Config) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	old := s.parts.Load()
	if c.StorePath != old.config.StorePath {
		return fmt.Errorf("%s: the store's path has changed (restart daq to move to another store)", c.File)
	}
	fresh, err := s.assemble(c, old)
	if err != nil {
		return err
	}
	s.parts.Store(fresh)
	ctx, cancel := context.WithTimeout(context.Background(), handOverLimit)
	defer cancel()
	old.stopAllBut(ctx, fresh)
	resumeAfterReload(old, fresh)
	s.pipeline.Configure(c.Station, &c.Channels, c.Stages)
	for _, j := range old.config.Jobs {
		if _, err := c.Job(j.Name); err != nil { // should it come back, it has missed nothing
			s.store.SetNote(service.LastRunKey(jobTask(j)), "")
			s.store.SetNote(failingKey(j), "")
		}
	}
	s.configureStore(s.storeOptions(fresh))
	s.alarms.Reconfigure(c.Alarms)
	s.saveDescription(c)
	s.refusal.Store(nil)
	s.record(daq.KindReload, "loaded "+c.File)
	s.run(fresh)
	s.reloaded.Send()
	return nil
}

// RefuseReload records why a reload did not take place. That stays in the
// report, since the next start would fail on the same file.
func (s *Station) RefuseReload(err error) {
	s.refusal.Store(&health.Alarm{Name: "config refused", Since: s.pipeline.Now().UTC(), Detail: err.Error()})
	s.pipeline.RecordAs(slog.LevelError, daq.Event{
		Time: s.pipeline.Now(), Kind: daq.KindReload, Detail: "refused, the old config runs on: " + err.Error(),
	})
}
