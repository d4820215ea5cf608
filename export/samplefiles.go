package export

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/export/internal/folder"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

// writeSamples stages a file per device and date. One file is open at a time.
func (b *batchRun) writeSamples(ctx context.Context, news *history.Reader, step store.Query) (staged stagedFiles, err error) {
	days := window.Days(b.Options.Zone)
	series, err := news.Series(step)
	if err != nil {
		return staged, err
	}
	for _, device := range byDevice(series) {
		rest := step
		rest.Match = func(s daq.Series) bool { return sameDevice(s, device[0].Series) && step.Match(s) }
		for {
			first, found, err := news.FirstTime(rest)
			if err != nil {
				return staged, err
			}
			if !found {
				break
			}
			today := rest
			rest.From = bound(days.End(first).UTC())
			if today.To == 0 || today.To > rest.From {
				today.To = rest.From
			}
			name := fileName(device[0].Series, first.UTC().In(b.Options.Zone), b.Options.ending())
			if err := b.stageSamples(ctx, &staged, name, news, today); err != nil {
				return staged, err
			}
		}
	}
	return staged, nil
}

// stageSamples stages a new file, with what is needed to write it again.
func (b *batchRun) stageSamples(ctx context.Context, staged *stagedFiles, name string, news *history.Reader, query store.Query) error {
	p, err := b.plan(news, query)
	before := staged.Rows
	if err == nil {
		err = staged.add(ctx, b.folder, name, p)
	}
	if err != nil || len(p.series) == 0 {
		return err
	}
	step, first := query.Positions[0], p.series[0]
	c := &folder.Contents{
		Name: name, Station: first.Station, Device: first.Device, Selection: b.Options.selection(),
		Ahead:     slices.DeleteFunc(slices.Clone(b.ledger.Cursors), func(c folder.Cursor) bool { return c.Position < step.To }),
		Positions: [2]uint64{step.From, step.To}, From: query.From, To: query.To, First: first.First, Stored: staged.Rows - before,
	}
	for _, s := range p.series {
		c.First, c.Last = min(c.First, s.First), max(c.Last, s.Last)
	}
	if staged.files[len(staged.files)-1].Contents = c; len(b.ledger.Corrections) > 0 { // they may have made more rows, or fewer
		c.Stored, err = b.countStored(c)
	}
	return err
}

func sameDevice(a, b daq.Series) bool { return a.Station == b.Station && a.Device == b.Device }

// byDevice cuts sorted series into those of each device.
func byDevice(series []store.Summary) [][]store.Summary {
	var devices [][]store.Summary
	for _, s := range series {
		if last := len(devices) - 1; last >= 0 && sameDevice(devices[last][0].Series, s.Series) {
			devices[last] = append(devices[last], s)
		} else {
			devices = append(devices, []store.Summary{s})
		}
	}
	return devices
}

// fileName returns date=DATE/STATION_DEVICE_TIME_RANDOM.FORMAT. The random part
// keeps files apart when disks, or the folders of namesake stations, are merged.
func fileName(s daq.Series, first time.Time, format Format) string {
	return fmt.Sprintf("date=%s/%s_%s_%s_%s.%s", first.Format(time.DateOnly),
		safeName(s.Station, "-"), safeName(s.Device, "-_"), first.Format("150405"), disk.RandomName(), format)
}

// safeName keeps a name that has only lower-case letters, digits and the given
// punctuation. Any other is reduced to those and told apart by a hash, so that
// no two names meet, even on a disk that ignores case.
func safeName(name, punctuation string) string {
	const maxLength = 48
	safe := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' || strings.ContainsRune(punctuation, r) {
			return r
		}
		return '-'
	}, strings.ToLower(name))
	if safe == name && name != "" && len(name) <= maxLength {
		return name
	}
	hash := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%s~%x", safe[:min(len(safe), maxLength)], hash[:6])
}
