// Package page is the service behind [http].
package page

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/web"
)

// Service is the web server. Its trouble never stops the logging: at boot, for
// one, its address may not exist yet.
type Service struct {
	config  web.Config
	host    service.Host
	tried   chan struct{} // closed after the first attempt to listen
	address atomic.Pointer[string]
	fault   atomic.Pointer[string]
}

// Address implements [service.Server].
func (s *Service) Address() string {
	<-s.tried
	if address := s.address.Load(); address != nil {
		return *address
	}
	return ""
}

// Describe implements [service.Service].
func (s *Service) Describe(r *health.Report) {
	if fault := s.fault.Load(); fault != nil {
		r.Problems = append(r.Problems, "the web page is not served: "+*fault)
	}
}

// Run implements [service.Service].
func (s *Service) Run(ctx context.Context) {
	handler, tried := web.Handler(s.config, s.host.Station, s.host.Log), sync.OnceFunc(func() { close(s.tried) })
	for running := true; running; running = wait.Sleep(ctx, 5*time.Second) {
		listener, address, err := web.Listen(s.config)
		if err == nil {
			s.address.Store(&address)
			s.fault.Store(nil)
			s.host.Log.Info("serving the web page", "address", address)
			tried()
			err = web.Serve(ctx, listener, handler, s.host.Log)
			_ = listener.Close() // Serve may have done so
		}
		if err != nil && ctx.Err() == nil {
			fault := err.Error() + " (choose another address with listen under [http])"
			s.address.Store(nil)
			s.fault.Store(&fault)
			s.host.Log.Warn("cannot serve the web page", "error", fault)
		}
		tried()
	}
}
