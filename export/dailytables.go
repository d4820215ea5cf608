package export

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/window"
	"github.com/daq/daq/store"
)

const (
	// keptFolder has a file of kept windows for each daily table.
	keptFolder = ".daq-windows"
	// keptAfterRemoval is how long that file waits for late data when its table has been taken away.
	keptAfterRemoval = 7 * 24 * time.Hour
)

func keptName(table string) string { return path.Join(keptFolder, table+".kept") }

// writeTables stages the table of each station and day to which news adds samples.
// corrected, unless nil, selects the series whose kept windows are out of date.
func (b *batchRun) writeTables(ctx context.Context, news *history.Reader, step store.Query, corrected func(daq.Series) bool) (staged stagedFiles, err error) {
	series, err := news.Series(step)
	if err != nil {
		return staged, err
	}
	var stations []string
	for _, s := range series {
		stations = append(stations, readableName(s.Station))
	}
	slices.Sort(stations)
	grid, days := window.NewGrid(b.Options.Every, b.Options.Zone), window.Days(b.Options.Zone)
	for _, station := range slices.Compact(stations) {
		rest, day := step, b.Options.query()
		rest.Match = func(s daq.Series) bool { return readableName(s.Station) == station && step.Match(s) }
		selected := day.Match
		day.Match = func(s daq.Series) bool { return readableName(s.Station) == station && selected(s) }
		for {
			first, found, err := news.FirstTime(rest)
			if err != nil {
				return staged, err
			}
			if !found {
				break
			}
			// A window belongs to the day on which it starts.
			first = grid.Start(first)
			rest.From = bound(grid.End(days.End(first) - 1).UTC())
			day.From, day.To = max(bound(grid.End(days.Start(first)-1).UTC()), bound(b.Options.From)), min(rest.From, cmp.Or(bound(b.Options.To), rest.From))
			name := fmt.Sprintf("%s_%s_%s.%s", station, first.UTC().In(b.Options.Zone).Format(time.DateOnly), b.Options.windowsName(), b.Options.ending())
			if err := b.stageTable(ctx, &staged, name, day, first, corrected); err != nil {
				return staged, err
			}
		}
	}
	return staged, nil
}

// stageTable computes a day's windows again from the time changed on, and takes the earlier ones as they were kept.
func (b *batchRun) stageTable(ctx context.Context, staged *stagedFiles, name string, day store.Query, changed daq.Time, corrected func(daq.Series) bool) error {
	kept, err := openKeptWindows(b.folder.Root, keptName(name))
	switch {
	case errors.Is(err, errKeptDamaged):
		b.warn(name + ": its hidden file of windows was damaged, so the table has only what the store still holds")
		changed = day.From
	case errors.Is(err, fs.ErrNotExist):
		b.pruneKept()
		changed = day.From
	case err != nil:
		return err
	}
	defer kept.close()
	source, err := b.Options.source(b.history, day, history.Everything)
	if err != nil {
		return err
	}
	p, err := b.plan(source, day)
	if err != nil {
		return err
	}
	p.series = kept.join(p.series, day.Match)
	p.kept, kept.from, kept.corrected = kept, max(changed, day.From), corrected
	file, err := b.folder.Stage(keptName(name), func(w io.Writer) error {
		return kept.rewrite(w, p.series, func() error { return staged.add(ctx, b.folder, name, p) })
	})
	staged.files = append(staged.files, file)
	return err
}

// pruneKept removes the windows of tables that are long gone. What it cannot remove only takes room.
func (b *batchRun) pruneKept() {
	entries, _ := fs.ReadDir(b.folder.Root.FS(), keptFolder)
	for _, entry := range entries {
		table := strings.TrimSuffix(entry.Name(), ".kept")
		if _, err := b.folder.Root.Stat(table); !errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > keptAfterRemoval {
			_ = b.folder.Root.Remove(keptName(table))
		}
	}
}

// readableName reduces a station's name to what any file system takes. Stations that it does not tell apart share a table.
func readableName(station string) string {
	words := strings.FieldsFunc(strings.ToLower(station), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return cmp.Or(strings.Join(words, "-"), "station")
}
