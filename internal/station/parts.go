package station

import (
	"context"
	"slices"

	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/config"
)

// parts is all that a config makes of a station. A reload assembles new parts
// that share with the old ones whatever has not changed.
type parts struct {
	config   *config.Config
	ports    []*port
	devices  map[string]*device
	jobs     []*job
	services []*runner
	sources  map[named.Channel]source
}

// assemble starts nothing, so old runs on whether it fails or not.
func (s *Station) assemble(c *config.Config, old *parts) (*parts, error) {
	p := &parts{config: c, devices: map[string]*device{}}
	for _, spec := range c.Services {
		i := slices.IndexFunc(old.services, func(r *runner) bool { return r.Name == spec.Name && r.Fingerprint == spec.Fingerprint })
		if i >= 0 {
			p.services = append(p.services, old.services[i])
		} else if c.NotReady == nil { // else the station is open for one command, which may need no token
			made, err := spec.New(s.host())
			if err != nil {
				return nil, err
			}
			p.services = append(p.services, &runner{Spec: spec, Service: made})
		}
	}
	for _, group := range groupByPort(c.Devices) {
		kept := keepOrMake(old.ports,
			func(candidate *port) bool { return candidate.serves(group) },
			func() *port { return s.newPort(group) })
		p.ports = append(p.ports, kept)
		for _, d := range kept.devices {
			p.devices[d.config.Name] = d
		}
	}
	for _, settings := range c.Jobs {
		fresh := s.newJob(settings, p.devices)
		p.jobs = append(p.jobs, keepOrMake(old.jobs, fresh.sameWork, func() *job { return fresh }))
	}
	p.findSources()
	return p, nil
}

func keepOrMake[T any](old []T, fits func(T) bool, fresh func() T) T {
	if i := slices.IndexFunc(old, fits); i >= 0 {
		return old[i]
	}
	return fresh()
}

// run starts what is not running yet.
func (s *Station) run(p *parts) {
	for _, j := range p.jobs {
		if j.task == nil {
			s.startJob(j)
		}
	}
	for _, d := range p.devices {
		if d.watch == nil && p.polls(d) {
			d.watch = startTask(d.Watch)
		}
	}
	for _, r := range p.services {
		if r.task == nil {
			s.startService(r)
		}
	}
}

// stopAllBut stops what next does not take over. It waits for the instruments until
// ctx ends, and not at all for the services.
func (p *parts) stopAllBut(ctx context.Context, next *parts) {
	for _, r := range p.services {
		if !slices.Contains(next.services, r) {
			cancelTasks(r.task)
		}
	}
	var tasks []*task
	for _, j := range p.jobs {
		if !slices.Contains(next.jobs, j) {
			j.retire()
			tasks = append(tasks, j.task)
		}
	}
	for _, d := range p.devices {
		if !next.polls(d) {
			tasks, d.watch = append(tasks, d.watch), nil
		}
	}
	cancelTasks(tasks...)
	// Side by side, so that one port that hangs keeps no other open.
	for _, port := range p.ports {
		if !slices.Contains(next.ports, port) {
			tasks = append(tasks, startTask(func(context.Context) { port.shut(ctx) }))
		} else if !next.inUse(port) {
			tasks = append(tasks, startTask(func(context.Context) { port.release() }))
		}
	}
	stopTasks(ctx, tasks...)
}

func (p *parts) needs(d *device) bool {
	return slices.ContainsFunc(p.jobs, func(j *job) bool { return slices.Contains(j.uses, d) })
}

// polls reports whether a scheduled job needs d.
func (p *parts) polls(d *device) bool {
	return slices.ContainsFunc(p.jobs, func(j *job) bool { return !j.config.Continuous() && slices.Contains(j.uses, d) })
}

// streams reports whether d streams all the time.
func (p *parts) streams(d *device) bool {
	return slices.ContainsFunc(p.jobs, func(j *job) bool { return j.config.Continuous() && j.device == d })
}

func (p *parts) inUse(port *port) bool {
	return slices.ContainsFunc(p.jobs, func(j *job) bool { return j.usesPort(port) })
}
