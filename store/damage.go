package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/daq/daq/store/internal/wire"
)

const (
	damagedFolder = "damaged" // holds the files that were set aside, and a report on each
	reportSuffix  = ".txt"
)

// finding says what is wrong with a file and what that cost.
type finding struct {
	file    string
	flaw    error
	outcome string
	lost    int64 // samples, as far as known
}

func (f finding) String() string {
	if errors.Is(f.flaw, fs.ErrNotExist) {
		return fmt.Sprintf("%s is missing: %s", f.file, f.outcome)
	}
	return fmt.Sprintf("%s is damaged (%v): %s", f.file, f.flaw, f.outcome)
}

// isFileFault reports whether err shows damage, as opposed to a fault of the process or its setup.
func isFileFault(err error) bool {
	for _, other := range [...]error{ErrNewerFormat, fs.ErrPermission, fs.ErrClosed, errClosed, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM} {
		if errors.Is(err, other) {
			return false
		}
	}
	return true
}

// loss compares what could be read of a segment with what it should hold.
type loss struct {
	segment *segment
	flaw    error

	found    segment  // only its tallies are used
	held     []Range  // of a live segment: the positions found
	skipped  segment  // the tallies of records that were indexed but unreadable
	channels []string // of those records
}

func (l *loss) keep(e *entry) {
	l.found.count(e)
	if !l.segment.sealed() {
		l.held = append(l.held, Range{e.From, e.To})
	}
}

func (l *loss) skip(e *entry, flaw error) {
	if l.flaw == nil {
		l.flaw = flaw
	}
	l.skipped.count(e)
	if name := e.head.Device + "." + e.head.Channel; e.head.Kind != wire.Events && !slices.Contains(l.channels, name) {
		l.channels = append(l.channels, name)
	}
}

func (l *loss) finding() finding {
	s := l.segment
	f := finding{file: s.name(), flaw: l.flaw, lost: max(s.samples.n-l.found.samples.n, 0)}
	var lost []string
	if f.lost > 0 && f.lost == l.skipped.samples.n {
		lost = append(lost, fmt.Sprintf("%d samples of %s %v", f.lost, listOf(l.channels), l.skipped.samples))
	} else if f.lost > 0 {
		lost = append(lost, fmt.Sprintf("%d of the %d samples %v", f.lost, s.samples.n, s.samples))
	}
	events := max(s.events.n-l.found.events.n, 0)
	if events > 0 {
		lost = append(lost, fmt.Sprintf("%d of the %d events %v", events, s.events.n, s.events))
	}
	if !s.sealed() && (s.contents == nil || s.contents.flaw != nil) {
		// No index is left to say what the holes held, or how far the file went.
		if n := length(subtract([]Range{s.Range}, union(l.held))) - f.lost - events; n > 0 {
			lost = append(lost, fmt.Sprintf("%d samples or events among those %v", n, s.samples))
			f.lost += n
		}
		lost = append(lost, "anything that it held"+s.afterLast())
	}
	if f.outcome = "lost are " + strings.Join(lost, ", and "); len(lost) == 0 {
		f.outcome = "nothing is known to be lost"
	}
	if l.found.samples.n > 0 {
		f.outcome += fmt.Sprintf("; %d samples are intact", l.found.samples.n)
	}
	return f
}

func (s *segment) afterLast() string {
	if s.samples.n == 0 {
		return ""
	}
	return " after " + s.samples.last.String()
}

func listOf(names []string) string {
	const most = 8
	if len(names) > most {
		return fmt.Sprintf("%s and %d more channels", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// setAside gives a damaged file a second name in the folder for such files, or
// moves it there, and leaves a report for Verify. It never replaces an earlier one.
func setAside(dir string, f finding) error {
	folder := filepath.Join(dir, damagedFolder)
	if err := makeFolder(folder); err != nil {
		return err
	}
	inheritOwner(folder)
	source, target := filepath.Join(dir, f.file), filepath.Join(folder, f.file)
	damaged, sourceErr := os.Lstat(source)
	for n := 2; exists(target) || exists(target+reportSuffix); n++ {
		if earlier, err := os.Lstat(target); err == nil && sourceErr == nil && os.SameFile(earlier, damaged) {
			return writeFile(target+reportSuffix, []byte(f.String()+"\n"))
		}
		target = fmt.Sprintf("%s.%d", filepath.Join(folder, f.file), n)
	}
	// With a link, the file keeps its place until its replacement is there.
	if sourceErr == nil && os.Link(source, target) != nil {
		if err := os.Rename(source, target); err != nil {
			return err
		}
	}
	return writeFile(target+reportSuffix, []byte(f.String()+"\n"))
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// reports returns what setAside wrote.
func reports(dir string) (sentences []string, err error) {
	folder := filepath.Join(dir, damagedFolder)
	files, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, file := range files {
		if !strings.HasSuffix(file.Name(), reportSuffix) {
			continue
		}
		text, err := os.ReadFile(filepath.Join(folder, file.Name()))
		if err != nil {
			return nil, err
		}
		sentences = append(sentences, fmt.Sprintf("%s (set aside: move %s out of the store once this is noted)", strings.TrimSpace(string(text)), folder))
	}
	return sentences, err
}
