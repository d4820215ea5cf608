package station

import (
	"fmt"
	"log/slog"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
)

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
	old.stopAllBut(fresh)
	for name, d := range fresh.devices {
		d.sink.rename(c.Station)
		if before := old.devices[name]; before != nil && before != d {
			d.sink.restart(old.streams(before))
		}
		if !fresh.streams(d) {
			d.sink.awaitNothing()
		}
	}
	for _, j := range old.config.Jobs {
		if _, err := c.Job(j.Name); err != nil { // should it come back, it has missed nothing
			s.journal.SetNote(lastRunNote(jobTask(j)), "")
		}
	}
	s.journal.Reconfigure(storeOptions(c, s.log))
	s.alarms.Reconfigure(c.Alarms)
	s.refusal.Store(nil)
	s.record(daq.KindReload, "loaded "+c.File)
	s.run(fresh)
	return nil
}

// RefuseReload records why a reload did not take place. That stays in the
// report, since the next start would fail on the same file.
func (s *Station) RefuseReload(err error) {
	s.refusal.Store(&health.Alarm{Name: "config refused", Since: s.clock.now().UTC(), Detail: err.Error()})
	s.journal.recordAs(slog.LevelError, daq.Event{
		Time: s.clock.now(), Kind: daq.KindReload, Detail: "refused, the old config runs on: " + err.Error(),
	})
}
