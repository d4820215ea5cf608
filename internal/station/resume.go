package station

import (
	"context"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/station/pipeline"
)

// lookBack is how far before the newest sample a channel's last one is sought: longer than a monthly job's interval.
const lookBack = daq.Time(35 * 24 * time.Hour / time.Microsecond)

// resume lets d go on from an earlier device or run: its errors keep their
// channels' units and, where a Last is given, its stream begins with a gap.
func (d *device) resume(from []acquire.Progress, why string) {
	measured := d.Channels()
	var kept []acquire.Progress
	for _, progress := range from {
		if i := slices.IndexFunc(measured, func(c acquire.Channel) bool { return c.Name == progress.Channel }); i >= 0 {
			if measured[i].Unit != "" {
				progress.Unit = measured[i].Unit
			}
			kept = append(kept, progress)
		}
	}
	d.Resume(kept, why)
}

// resumeAfterReload passes on the progress of each device that a reload has replaced, or whose stream it has stopped.
func resumeAfterReload(old, fresh *parts) {
	for name, d := range fresh.devices {
		before := old.devices[name]
		if before != d {
			d.sink.ForgetChannels()
		}
		if before == nil || before == d && (fresh.streams(d) || !old.streams(d)) {
			continue
		}
		progress := before.Progress()
		if !old.streams(before) || !fresh.streams(d) { // a pause that the config asks for is no gap
			for i := range progress {
				progress[i].Last = time.Time{}
			}
		}
		d.resume(progress, "a reload restarted the device")
	}
}

// resumeUnits gives the channels whose unit only the instrument knows the one that they had in the run before.
func (s *Station) resumeUnits(p *parts) error {
	unknown := func(c pipeline.Channel) bool { return c.Writer == "" && c.Unit == "" && !c.Label && !c.Optional }
	ends, err := s.storedEnds(context.Background(), p, unknown, lookBack)
	units := map[string][]acquire.Progress{}
	for _, end := range ends {
		units[end.Device] = append(units[end.Device], acquire.Progress{Channel: end.Channel, Unit: end.Unit})
	}
	for name, channels := range units {
		p.devices[name].resume(channels, "")
	}
	return err
}
