package station

import (
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/daq/daq/internal/web"
)

// page is the web server. Its trouble never stops the logging: at boot, for
// one, its address may not exist yet.
type page struct {
	config  web.Config
	address atomic.Pointer[string] // nil while it does not listen
	fault   atomic.Pointer[string]
	task    *task
}

// PageAddress returns the URL of the web page, or "" if none is served.
func (s *Station) PageAddress() string {
	if p := s.parts.Load().page; p != nil {
		if address := p.address.Load(); address != nil {
			return *address
		}
	}
	return ""
}

// listen returns nil if it cannot.
func (s *Station) listen(p *page) net.Listener {
	listener, err := net.Listen("tcp", p.config.Listen)
	if err != nil {
		s.notePageFault(p, err)
		return nil
	}
	address := "http://" + listener.Addr().String() + "/"
	p.address.Store(&address)
	p.fault.Store(nil)
	s.log.Info("serving the web page", "address", address)
	return listener
}

func (s *Station) notePageFault(p *page, err error) {
	fault := err.Error() + " (choose another address with listen under [http])"
	p.address.Store(nil)
	p.fault.Store(&fault)
	s.log.Warn("cannot serve the web page", "error", fault)
}

func (s *Station) servePage(ctx context.Context, p *page, listener net.Listener) {
	handler := web.Handler(p.config, s, s.log)
	for {
		if listener != nil {
			if err := web.Serve(ctx, listener, handler, s.log); err != nil && ctx.Err() == nil {
				s.notePageFault(p, err)
			}
			_ = listener.Close() // Serve may have done so
		}
		if !sleep(ctx, 5*time.Second) {
			return
		}
		listener = s.listen(p)
	}
}
