package main

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/instrument/sim"
)

func TestALineThatMatchesNothingIsShown(t *testing.T) {
	instrument, port, err := sim.OpenPTY()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = instrument.Close(), port.Close() })
	s := newSite(t, fmt.Sprintf("[[device]]\nname = 'air'\ndriver = 'text'\nport = %q\nread = [{ match = 'T={t °C}C' }]\n[[job]]\ndevice = 'air'\n", port.Name()))
	logger := s.child("run").start()
	s.await("the connection", func(r health.Report) bool { return len(r.Devices) > 0 && r.Devices[0].State == health.Connected })

	_, _ = instrument.WriteString(strings.Repeat("\r\nT=70.1\x1bF\r\n", 10))
	s.await("the problem", func(r health.Report) bool {
		return strings.Contains(fmt.Sprint(r.Problems), "no line has given a value")
	})
	_, _ = instrument.WriteString("T=21.5C\r\n")
	s.await("the value", func(r health.Report) bool { return r.Devices[0].Samples == 1 && r.Healthy })
	s.expect(0, "status", `the line "T=70.1\u001bF" matches no template`, "21.5")
	logger.end(syscall.SIGTERM, 0)
}
