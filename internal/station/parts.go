package station

import (
	"context"
	"reflect"
	"slices"

	"github.com/daq/daq/export/influx"
	"github.com/daq/daq/internal/config"
)

// parts is all that a config makes of a station. A reload assembles new parts
// that share with the old ones whatever has not changed.
type parts struct {
	config  *config.Config
	ports   []*port
	devices map[string]*device
	jobs    []*job
	batches []*batch
	sync    *syncer // nil: local only
	page    *page   // nil: no web page
}

type syncer struct {
	*influx.Sync
	task *task
}

// assemble starts nothing, so old runs on whether it fails or not.
func (s *Station) assemble(c *config.Config, old *parts) (*parts, error) {
	p := &parts{config: c, devices: map[string]*device{}, sync: old.sync, page: old.page}
	if !reflect.DeepEqual(c.Influx, old.config.Influx) || c.Trusted != old.config.Trusted {
		p.sync = nil
	}
	// A station that is not ready is open for one command, which may need no token.
	if p.sync == nil && c.Influx != nil && c.NotReady == nil {
		server := *c.Influx
		server.Log = s.log
		sync, err := influx.New(server, s.journal.Writer)
		if err != nil {
			return nil, err
		}
		p.sync = &syncer{Sync: sync}
	}
	if !reflect.DeepEqual(c.HTTP, old.config.HTTP) {
		if p.page = nil; c.HTTP != nil {
			p.page = &page{config: *c.HTTP}
		}
	}

	for _, group := range groupByPort(c.Devices) {
		kept := keepOrMake(old.ports,
			func(candidate *port) bool { return candidate.serves(group) },
			func() *port { return s.newPort(c.Station, group, old.devices) })
		p.ports = append(p.ports, kept)
		for _, d := range kept.devices {
			p.devices[d.config.Name] = d
		}
	}
	for _, settings := range c.Jobs {
		fresh := newJob(settings, p.devices)
		p.jobs = append(p.jobs, keepOrMake(old.jobs, fresh.sameWork, func() *job { return fresh }))
	}
	for _, settings := range c.Exports {
		p.batches = append(p.batches, keepOrMake(old.batches,
			func(b *batch) bool { return b.config.Fingerprint == settings.Fingerprint },
			func() *batch { return &batch{config: settings} }))
	}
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
	for _, b := range p.batches {
		if b.task == nil {
			s.startBatch(b)
		}
	}
	if p.sync != nil && p.sync.task == nil {
		p.sync.task = startTask(p.sync.Run)
	}
	if p.page != nil && p.page.task == nil {
		listener := s.listen(p.page)
		p.page.task = startTask(func(ctx context.Context) { s.servePage(ctx, p.page, listener) })
	}
}

// stopAllBut stops what next does not take over.
func (p *parts) stopAllBut(next *parts) {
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
	for _, b := range p.batches {
		if !slices.Contains(next.batches, b) {
			tasks = append(tasks, b.task)
		}
	}
	if p.sync != nil && p.sync != next.sync {
		tasks = append(tasks, p.sync.task)
	}
	if p.page != nil && p.page != next.page {
		tasks = append(tasks, p.page.task)
	}
	stopTasks(tasks...)

	var gone []*port
	for _, port := range p.ports {
		if !slices.Contains(next.ports, port) {
			gone = append(gone, port)
		} else if !next.inUse(port) {
			port.release()
		}
	}
	closePorts(gone)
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
