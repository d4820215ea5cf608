package probe

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config/document"
)

const identifyTime = 10 * time.Second

// Identify asks the instrument that was found for its serial number, with its
// own driver and without changing a setting. One that does not tell keeps none.
func Identify(ctx context.Context, dial Dial, f *Finding) error {
	if !f.Model.HasSerialNumber {
		return nil
	}
	keys, err := document.Parse("probe", []byte(strings.Join(f.Keys, "\n")))
	if err != nil {
		return err
	}
	settings := acquire.Settings{Port: f.Port, Line: f.Model.Line, Decode: keys.Decode}
	settings.Line.Baud = f.Baud
	driver, err := f.Model.New(settings)
	if err != nil {
		return fmt.Errorf("%s: %w", f.Port, err)
	}

	attempt, stop := context.WithTimeout(ctx, identifyTime)
	defer stop()
	device := &acquire.Device{
		Driver: driver, Sink: untilEvent{stop: stop}, Diagnosis: func(string, bool) {},
		Bus: acquire.NewBus(func(ctx context.Context) (acquire.Conn, error) { return dial(ctx, settings.Line) }),
		Admit: func(numbers []string) error {
			f.SerialNumber = strings.Join(numbers, ", ")
			return nil
		},
	}
	device.Watch(attempt)
	device.Close()
	device.Bus.Close()
	return ctx.Err()
}

// untilEvent is a sink that calls stop when an attempt to connect has ended.
type untilEvent struct{ stop func() }

func (untilEvent) Run(acquire.Run)              {}
func (untilEvent) Reading(acquire.Reading)      {}
func (untilEvent) Gap(time.Time, int64, string) {}

func (s untilEvent) Event(kind daq.Kind, _ string) {
	if kind == daq.KindConnected || kind == daq.KindDisconnected {
		s.stop()
	}
}
