package station

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/station/pipeline"
)

type dialFunc = func(context.Context) (acquire.Conn, error)

// port is a bus with its devices. A reload keeps or replaces it as a whole.
type port struct {
	bus     *acquire.Bus
	devices []*device
	// open ends when the port is being closed, and with it every command on it.
	open  context.Context
	close context.CancelFunc
	// activity counts dials and reads, for the watchdog.
	activity atomic.Uint64
}

type device struct {
	config *config.Device
	*acquire.Device
	port    *port
	sink    *pipeline.Sink
	capture *task
	watch   *task // nil unless a scheduled job needs the device
}

// groupByPort returns the devices of each port, in the order of the config.
func groupByPort(devices []*config.Device) [][]*config.Device {
	var groups [][]*config.Device
	for _, d := range devices {
		if i := slices.IndexFunc(groups, func(group []*config.Device) bool { return group[0].Bus == d.Bus }); i >= 0 {
			groups[i] = append(groups[i], d)
		} else {
			groups = append(groups, []*config.Device{d})
		}
	}
	return groups
}

// newPort opens nothing yet.
func (s *Station) newPort(group []*config.Device) *port {
	p := &port{}
	p.open, p.close = context.WithCancel(context.Background())
	dial := s.env.dialer(group[0])
	p.bus = acquire.NewBus(func(ctx context.Context) (acquire.Conn, error) {
		p.activity.Add(1)
		conn, err := dial(ctx)
		return countedConn{conn, &p.activity}, err
	})
	for _, settings := range group {
		d := &device{config: settings, port: p, sink: s.pipeline.Sink(settings.Name)}
		d.Device = &acquire.Device{Driver: settings.Driver, Bus: p.bus, Sink: d.sink, Admit: s.admit(settings)}
		if settings.Capture != "" {
			c := &capture{path: settings.Capture, limit: settings.CaptureSize, log: s.log.With("device", settings.Name)}
			d.Capture, d.capture = c, startTask(c.run)
		}
		p.devices = append(p.devices, d)
	}
	return p
}

func systemDialer(d *config.Device) dialFunc {
	if d.Settings.Port == config.SimPort {
		return sim.NewWire(d.Entry.Simulate(d.Settings)).Dial
	}
	if dialer, ok := d.Driver.(acquire.Dialer); ok && dialer.Dial() != nil {
		return dialer.Dial()
	}
	return func(ctx context.Context) (acquire.Conn, error) {
		return acquire.Dial(ctx, d.Settings.Port, d.Settings.Line)
	}
}

type countedConn struct {
	acquire.Conn
	reads *atomic.Uint64
}

func (c countedConn) Read(p []byte, wait time.Duration) (int, error) {
	c.reads.Add(1)
	return c.Conn.Read(p, wait)
}

func (p *port) serves(group []*config.Device) bool {
	return slices.EqualFunc(p.devices, group, func(d *device, wanted *config.Device) bool {
		return d.config.Fingerprint == wanted.Fingerprint
	})
}

// claimPorts fails if every port that a job needs is held by another program.
func (p *parts) claimPorts() error {
	var busy []error
	for _, port := range p.ports {
		if !p.inUse(port) {
			continue
		}
		err := port.claim()
		if err == nil {
			return nil
		}
		busy = append(busy, fmt.Errorf("%s: %w", port.devices[0].config.Name, err))
	}
	return errors.Join(busy...)
}

// claim fails if another program holds the port. Any other trouble may pass, and is retried.
func (p *port) claim() error {
	if !p.devices[0].config.Serial {
		return nil
	}
	if err := p.bus.Open(p.open); errors.Is(err, acquire.ErrPortBusy) {
		return err
	}
	return nil
}

// release lets go of the instruments and the port. A later use opens it again.
func (p *port) release() {
	for _, d := range p.devices {
		d.Close()
	}
	p.bus.Close()
}

// shut closes the port for good. Its jobs and watches have been told to stop.
func (p *port) shut(ctx context.Context) {
	p.close()
	p.release()
	// A capture gets a moment to write its last bytes, but its disk may hang.
	ctx, cancel := context.WithTimeout(ctx, serviceGrace)
	defer cancel()
	for _, d := range p.devices {
		stopTasks(ctx, d.capture)
	}
}
