package drivers_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/drivers"
	"github.com/daq/daq/internal/testkit/simtest"
)

// spoilt is a real driver whose stream has been given a fault, and which has no commands.
type spoilt struct {
	acquire.Driver
	spoil func(ctx context.Context, port *acquire.Port, sink acquire.Sink) acquire.Sink
}

func (spoilt) Commands() []acquire.Command { return nil }

func (s spoilt) Stream(ctx context.Context, port *acquire.Port, sink acquire.Sink) error {
	return s.Driver.(acquire.Streamer).Stream(ctx, port, s.spoil(ctx, port, sink))
}

// deafAtTheEnd is a port that sends nothing once the stream has been told to stop.
type deafAtTheEnd struct {
	acquire.Conn
	ctx context.Context
}

func (c deafAtTheEnd) Write(data []byte) error {
	if c.ctx.Err() != nil {
		return c.ctx.Err()
	}
	return c.Conn.Write(data)
}

type noGaps struct{ acquire.Sink }

func (noGaps) Gap(time.Time, int64, string) {}

// noiseAsContact closes a contact wherever the line was damaged.
type noiseAsContact struct{ acquire.Sink }

func (s noiseAsContact) Gap(at time.Time, lost int64, why string) {
	s.Sink.Gap(at, lost, why)
	s.Reading(acquire.Reading{Channel: "contact_9", Time: at, Value: 1, Status: daq.OK})
}

// verdict is a test whose failures are only noted.
type verdict struct {
	testing.TB
	failures string
}

func (v *verdict) Errorf(format string, args ...any) { v.failures += fmt.Sprintf(format, args...) }

func (v *verdict) Fatalf(format string, args ...any) {
	v.Errorf(format, args...)
	runtime.Goexit()
}

func TestTheSuiteFindsABadDriver(t *testing.T) {
	underNoise := func(tr *trial) { noiseGivesNoFalseValue(tr, true, lostBytes) }
	for name, c := range map[string]struct {
		driver  string
		spoil   func(context.Context, *acquire.Port, acquire.Sink) acquire.Sink
		check   func(*trial)
		failure string
	}{
		"never stops its instrument": {"gsv3", func(ctx context.Context, port *acquire.Port, sink acquire.Sink) acquire.Sink {
			port.Conn = deafAtTheEnd{port.Conn, ctx}
			return sink
		}, leavesTheLineQuiet, "still sends"},
		"reports no gap": {"gsv3", func(_ context.Context, _ *acquire.Port, sink acquire.Sink) acquire.Sink {
			return noGaps{sink}
		}, underNoise, "without a trace"},
		"delivers a false contact": {"hsi88", func(_ context.Context, _ *acquire.Port, sink acquire.Sink) acquire.Sink {
			return noiseAsContact{sink}
		}, underNoise, "false change"},
		"is only without commands": {"plcd", nil, commandsRefuseNonsense, ""},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				entry, _ := drivers.Find(c.driver)
				v, done := &verdict{TB: t}, make(chan struct{})
				tr := newTrial(v, entry, "")
				tr.Driver = spoilt{tr.Driver, c.spoil}
				go func() {
					defer close(done)
					c.check(tr)
				}()
				if simtest.Await(t, done, 24*time.Hour); !strings.Contains(v.failures, c.failure) || c.failure == "" && v.failures != "" {
					t.Errorf("the suite says %q, want %q", v.failures, c.failure)
				}
			})
		})
	}
}
