package station

import (
	"errors"
	"time"

	"github.com/daq/daq/internal/config"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/station/roster"
)

// replacementNews is how long the alarm about a replaced instrument stays raised.
const replacementNews = time.Hour

// admit returns the check of a device's serial numbers. A simulator stands in for any instrument.
func (s *Station) admit(settings *config.Device) func(numbers []string) error {
	if settings.Settings.Port == config.SimPort {
		return nil
	}
	listed := func(d *config.Device) roster.Device {
		return roster.Device{Name: d.Name, Driver: d.Entry.Name, SerialNumber: d.SerialNumber}
	}
	return func(numbers []string) error {
		var all []roster.Device
		for _, d := range s.parts.Load().config.Devices {
			all = append(all, listed(d))
		}
		return s.roster.Admit(listed(settings), numbers, all)
	}
}

func (s *Station) describeInstrument(d *device, out *health.Device, now time.Time) {
	_, _, fault := d.State()
	out.Refused = errors.Is(fault, roster.ErrWrongInstrument)
	if s.running() {
		replacement := s.roster.Replacement(out.Name, now)
		out.Replacement, out.ReplacedLately = replacement.Text, now.Sub(replacement.Since).Abs() < replacementNews
	}
}
