//go:build linux

// Package soak runs the whole system under random faults and corrections, and then audits the store and every
// destination. It needs root, since the store is on a disk image that comes and goes. The long form is
//
//	cd tests && go test ./soak -v -timeout 1h -length 30m
package soak

import (
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/testkit/deadline"
)

var (
	length   = flag.Duration("length", 15*time.Second, "for how long to make faults; each kind comes at least once")
	seed     = flag.Uint64("seed", 1, "of the faults and corrections")
	only     = flag.String("faults", "", "make only the faults whose names match this, such as disk|killed")
	patience = flag.Duration("patience", deadline.Limit, "how long to wait for anything")
)

// isLong tells whether times and memory are judged too, which needs a quiet machine.
func isLong() bool { return *length >= 10*time.Minute }

func TestWholeSystem(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can mount a disk")
	}
	b := newBench(t)
	b.awaitValuesAfter(b.began)
	b.mistreat()

	// The audit ends with a window, so that its statistics are whole. The logger goes on, and must deliver without help.
	b.end = now()/window*window + window
	b.awaitValuesAfter(b.end)
	r := b.readRecord()
	b.report("the measured values", b.auditValues(r))
	b.report("the losses", b.auditLosses(r))
	b.report("the formulas and corrections", r.auditDerived())
	destinations := b.destinations()
	for _, d := range destinations {
		b.report(d.name, patiently(func() error { return d.audit(r) }))
	}
	b.stop()
	b.must(b.daq("verify"))
	if t.Failed() {
		return
	}

	// Each audit must be able to fail.
	for _, d := range destinations {
		if d.tamper(r.shown[untouched][0]); d.audit(r) == nil {
			t.Errorf("the audit passes a false value in %s", d.name)
		}
	}
	for name := range b.truth {
		spoilt := *r
		if spoilt.measured = r.measured.spoil(name); b.auditValues(&spoilt) == nil {
			t.Errorf("the audit passes a false value of %s", name)
		}
	}
	for _, c := range derived {
		spoilt, name := *r, c.name
		if spoilt.shown = r.shown.spoil(name); spoilt.auditDerived() == nil {
			t.Errorf("the audit passes a false value of %s", name)
		}
	}
	if r.events = nil; *only == "" && b.auditLosses(r) == nil {
		t.Error("the audit passes losses without a gap")
	}
}

func now() daq.Time { return daq.TimeOf(time.Now()) }

// awaitValuesAfter waits until every instrument and stage works.
func (b *bench) awaitValuesAfter(t daq.Time) {
	b.Helper()
	b.check(patiently(func() error {
		recent, err := b.export("--from", t.String(), "--uncorrected")
		for name := range b.truth {
			if err == nil && len(values(recent[name])) == 0 {
				err = fmt.Errorf("%s has no value after %v", name, t)
			}
		}
		for _, c := range derived {
			if err == nil && len(recent[c.name]) == 0 {
				err = fmt.Errorf("%s has no result after %v", c.name, t)
			}
		}
		return err
	}))
}

// patiently tries until there is no error, and returns the last one at the deadline.
func patiently(try func() error) error {
	for limit := time.Now().Add(*patience); ; {
		began := time.Now()
		if err := try(); err == nil || began.After(limit) {
			return err
		}
		time.Sleep(max(time.Since(began), 500*time.Millisecond)) // leave the logger its share of the processor
	}
}

func (b *bench) report(subject string, err error) {
	if b.Helper(); err != nil {
		b.Errorf("%s:\n%v", subject, err)
	} else {
		b.Logf("%s: in order", subject)
	}
}
