//go:build linux

package soak

import (
	"errors"
	"math/rand/v2"
	"regexp"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/testkit/servertest"
)

// fault begins, and returns how to end it.
type fault struct {
	name  string
	begin func(*bench, *instrument) (end func())
}

func onWire(faults sim.Faults) func(*bench, *instrument) func() {
	return func(_ *bench, in *instrument) func() {
		in.wire.SetFaults(faults)
		return func() { in.wire.SetFaults(sim.Faults{}) }
	}
}

var faults = []fault{
	{"unplugged", func(b *bench, in *instrument) func() {
		in.unplug()
		return func() { b.check(in.plug()) }
	}},
	{"power cycle", func(b *bench, in *instrument) func() {
		end := onWire(sim.Faults{Mute: true})(b, in)
		return func() { in.wire.PowerCycle(); end() }
	}},
	{"silent", onWire(sim.Faults{Mute: true})},
	{"held back", onWire(sim.Faults{Hold: true})},
	{"lost bytes", onWire(sim.Faults{Loss: 0.1})},
	{"added bytes", onWire(sim.Faults{Noise: 0.1})},
	{"InfluxDB down", func(b *bench, _ *instrument) func() {
		b.influx.Stop()
		return b.influx.Restart
	}},
	{"paused", func(b *bench, _ *instrument) func() {
		b.signal(syscall.SIGSTOP)
		return func() { b.signal(syscall.SIGCONT) }
	}},
	{"killed", func(b *bench, _ *instrument) func() {
		b.kill()
		return b.start
	}},
	{"reloaded", func(b *bench, _ *instrument) func() {
		b.reload()
		return b.reload
	}},
	{"disk unmounted", func(b *bench, _ *instrument) func() {
		b.check(b.disk.Unmount())
		return func() { b.check(b.disk.Mount()) }
	}},
	{"disk frozen", func(b *bench, _ *instrument) func() {
		b.check(b.disk.Freeze())
		b.reload() // which must not wait for it
		return func() { b.check(b.disk.Thaw()) }
	}},
	{"disk failed", func(b *bench, _ *instrument) func() {
		b.check(b.disk.Fail())
		return func() { // once the logger has let go of it, which a stalled request delays
			for _, link := range b.links() {
				link.Mend()
			}
			b.check(errors.Join(patiently(func() error { return syscall.Unmount(b.disk.Dir, 0) }), patiently(b.disk.CheckFree), b.disk.Mount()))
		}
	}},
}

func (b *bench) links() []*servertest.Link {
	return []*servertest.Link{b.influxLink, b.s3.Link, b.sftp.Link, b.mqtt.Link}
}

// step is a fault. With it a link goes bad, and at some moment a person corrects the data.
type step struct {
	fault
	instrument    *instrument
	link          *servertest.Link
	cutAfter      int64 // bytes; otherwise the link stalls
	lasts, calm   time.Duration
	correctsAfter time.Duration
}

// plan deals the faults like cards, so that each comes equally often. The last third of a long run has no kill, so that a leak can show.
func (b *bench) plan(random *rand.Rand) (steps []step) {
	upTo := func(most time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
	links, longest := b.links(), min(*length/10, 6*time.Second)
	deck := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool { return !regexp.MustCompile(*only).MatchString(f.name) })
	if len(deck) == 0 {
		b.Fatalf("no fault matches %q", *only)
	}
	for total := time.Duration(0); total < *length; {
		for _, i := range random.Perm(len(deck)) {
			s := step{fault: deck[i], link: links[random.IntN(len(links))], cutAfter: random.Int64N(6000) - 2000, lasts: upTo(longest), calm: upTo(longest)}
			s.instrument = b.instruments[max(random.IntN(len(b.instruments)+3)-3, 0)] // the stream gets a third
			s.correctsAfter = upTo(s.lasts + s.calm + 1)
			if total += s.lasts + s.calm; s.name != "killed" || !isLong() || total < *length*2/3 {
				steps = append(steps, s)
			}
		}
		if !isLong() && total > *length*2/3 { // another deal would make it much longer
			break
		}
	}
	return steps
}

func (b *bench) mistreat() {
	random, counts := rand.New(rand.NewPCG(*seed, 0)), map[string]int{}
	var used []usage
	for _, s := range b.plan(random) {
		if s.cutAfter > 0 {
			s.link.CutAfter(s.cutAfter)
		} else {
			s.link.Stall()
		}
		b.log.Info("fault begins", "fault", s.name, "port", s.instrument.port, "link", s.link.Address)
		var person sync.WaitGroup
		args := b.chooseCorrection(rand.New(rand.NewPCG(random.Uint64(), 0)))
		person.Go(func() {
			time.Sleep(s.correctsAfter)
			b.correct(args)
		})
		end := s.begin(b, s.instrument)
		time.Sleep(s.lasts)
		b.log.Info("fault ends")
		end()
		time.Sleep(s.calm)
		s.link.Mend()
		person.Wait()
		counts[s.name]++
		used = append(used, b.usage())
	}
	b.Logf("faults: %v", counts)
	b.auditUsage(used)
}
