package station

import (
	"context"
	"errors"
	"time"

	"github.com/daq/daq"
)

// A stop takes less than 5 s whatever hangs. Each step may last until this long after it began.
const (
	instrumentsStopped = 2500 * time.Millisecond
	stagesSaved        = 3 * time.Second
	servicesFinished   = 3500 * time.Millisecond
	storeClosed        = 4700 * time.Millisecond

	// serviceGrace is how long a service may take to stop, and again to finish. Its data stays in the store.
	serviceGrace = time.Second
)

// Close stops everything and commits all that was measured.
func (s *Station) Close() error {
	s.changing.Lock()
	defer s.changing.Unlock()
	began := time.Now()
	step := func(limit time.Duration, work func(context.Context)) {
		ctx, cancel := context.WithDeadline(context.Background(), began.Add(limit))
		defer cancel()
		work(ctx)
	}

	p := s.parts.Load()
	var services []*task
	for _, r := range p.services {
		services = append(services, r.task)
	}
	cancelTasks(s.background...)
	step(instrumentsStopped, func(ctx context.Context) {
		p.stopAllBut(ctx, &parts{})
		stopTasks(ctx, s.background...)
	})
	step(stagesSaved, s.pipeline.Close)
	step(serviceGrace, func(ctx context.Context) { stopTasks(ctx, services...) })
	if !s.running() { // what one command has measured is yet to be compared with the past
		step(servicesFinished, func(ctx context.Context) { stopTasks(ctx, startTask(func(context.Context) { s.alarms.Recall(ctx) })) })
	}
	s.alarms.Save()
	if s.running() {
		s.record(daq.KindStop, "daq "+s.version)
		s.store.SetNote(runningKey, "")
	}
	if s.running() && s.store.Stats().Away.IsZero() { // else the store needs all the time that is left
		step(min(time.Since(began)+serviceGrace, servicesFinished), func(ctx context.Context) {
			if s.commit(ctx) {
				stopTasks(ctx, startTask(func(context.Context) { s.finishServices(ctx) }))
			}
		})
	}

	closed := make(chan error, 1)
	go func() { closed <- s.store.Close() }()
	select {
	case err := <-closed:
		return err
	case <-time.After(time.Until(began.Add(storeClosed))):
		return errors.New("the store's disk does not answer, so the last samples are not committed (check the disk)")
	}
}
