package station

import (
	"context"
	"slices"
	"sync"

	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/store"
)

// runner is a service and the goroutine that runs it.
type runner struct {
	service.Spec
	service.Service
	task *task
}

// startService lets a service take over from the one of the same name. That one has been
// told to stop, but may hang on a dead disk, which then holds up only its successor.
func (s *Station) startService(r *runner) {
	if s.turns[r.Name] == nil {
		s.turns[r.Name] = wait.NewTurn()
	}
	turn := s.turns[r.Name]
	r.task = startTask(func(ctx context.Context) {
		if turn.Take(ctx) == nil {
			defer turn.Give()
			r.Run(ctx)
		}
	})
}

// finishServices gives the services a moment with the last commit.
func (s *Station) finishServices(ctx context.Context) {
	var all sync.WaitGroup
	for _, r := range s.parts.Load().services {
		if finisher, ok := r.Service.(service.Finisher); ok {
			all.Go(func() { finisher.Finish(ctx) })
		}
	}
	all.Wait()
}

// storeOptions leaves out the consumers whose services have ended.
func (s *Station) storeOptions(p *parts) store.Options {
	options := p.config.Store
	options.Log = s.log
	options.Consumers = slices.DeleteFunc(slices.Clone(options.Consumers), func(consumer string) bool {
		return slices.ContainsFunc(p.services, func(r *runner) bool {
			ender, ok := r.Service.(service.Ender)
			return ok && r.Consumer == consumer && ender.Ended()
		})
	})
	return options
}

// releaseEnded lets retention stop waiting for services that have ended. During a reload it does nothing, as that does the same.
func (s *Station) releaseEnded() {
	if !s.changing.TryLock() {
		return
	}
	defer s.changing.Unlock()
	if options := s.storeOptions(s.parts.Load()); !slices.Equal(options.Consumers, s.consumers) {
		s.configureStore(options)
	}
}

func (s *Station) configureStore(options store.Options) {
	s.consumers = options.Consumers
	s.store.Reconfigure(options)
}

// observe shows a report to the judge, and to the services that judge themselves.
func (s *Station) observe(report *health.Report) {
	s.judge.Observe(report)
	for _, r := range s.parts.Load().services {
		if observer, ok := r.Service.(service.Observer); ok {
			observer.Observe(report)
		}
	}
}

// Address returns the URL at which people reach a started station, or "" if nothing is served.
func (s *Station) Address() string {
	for _, r := range s.parts.Load().services {
		if server, ok := r.Service.(service.Server); ok {
			return server.Address()
		}
	}
	return ""
}
