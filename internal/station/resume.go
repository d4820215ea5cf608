package station

import (
	"errors"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/store"
)

// lookBack is how far before the newest sample a channel's last one is sought. It outlasts a monthly job.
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

// resumeAfterReload hands over from the devices that a reload has replaced or stopped streaming.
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

// resumeFromStore hands over from the run before. Most stations need no look into the store for that.
func (s *Station) resumeFromStore(p *parts) error {
	crashed := s.store.Note(runningNote) != ""
	wanted := map[string]bool{}
	for name, d := range p.devices {
		d.gapWaits = crashed && p.streams(d) && (!isWhole(s.store.Stats()) || len(s.restarts(d)) > 0)
		if crashed && p.streams(d) || slices.ContainsFunc(d.Channels(), func(c acquire.Channel) bool { return c.Unit == "" && !c.Label }) {
			wanted[name] = true
		}
	}
	newest := s.store.Stats().Newest
	if len(wanted) == 0 || newest == 0 {
		return nil
	}
	reader, err := s.store.Reader()
	if err != nil {
		return err
	}
	stored, err := reader.Series(store.Query{
		Match: func(series daq.Series) bool { return series.Station == p.config.Station && wanted[series.Device] }, From: newest - lookBack,
	})
	// A later entry replaces an earlier one of its channel: the newest series, and one with a unit above all.
	slices.SortStableFunc(stored, func(a, b store.Summary) int {
		if hasUnit := min(len(a.Unit), 1) - min(len(b.Unit), 1); hasUnit != 0 {
			return hasUnit
		}
		return a.Last.UTC().Compare(b.Last.UTC())
	})
	progress := map[string][]acquire.Progress{}
	for _, series := range stored {
		channel := acquire.Progress{Channel: series.Channel, Unit: series.Unit}
		d, age := p.devices[series.Device], time.Duration(newest-series.Last)*time.Microsecond
		if crashed && p.streams(d) && !d.gapWaits && age < 24*time.Hour {
			channel.Last, channel.Period = s.monotonic(series.Last), p.lastPeriod(reader, series)
		}
		progress[series.Device] = append(progress[series.Device], channel)
	}
	for name, channels := range progress {
		p.devices[name].resume(channels, byCrash)
	}
	return errors.Join(err, reader.Close())
}

// lastPeriod returns the spacing of a series' samples in its last minute, or 0 if too few tell it or they have none.
func (p *parts) lastPeriod(reader *store.Reader, series store.Summary) (period time.Duration) {
	if listed, _ := p.config.Channels.Lookup(series.Device, series.Channel); listed.OnChange {
		return 0
	}
	var first daq.Time
	var count int
	for block, err := range reader.Blocks(store.Query{Match: only(series.Series), From: series.Last - durations.Micros(time.Minute), To: series.Last + 1}) {
		if err != nil {
			return 0
		}
		if count == 0 {
			first = block.Time(0)
		}
		count, period = count+block.Len(), block.Period
	}
	if period == 0 && count > 10 {
		return time.Duration(series.Last-first) * time.Microsecond / time.Duration(count-1)
	}
	return period
}
