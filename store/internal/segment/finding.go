package segment

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/store/internal/wire"
)

const (
	// DamagedFolder holds the files that were set aside, and a report on each.
	DamagedFolder = "damaged"
	reportSuffix  = ".txt"
)

// ErrClosed ends a read or a commit, and is no damage.
var ErrClosed = errors.New("the store is closed")

// Finding says what is wrong with a file and what that cost.
type Finding struct {
	File    string
	Flaw    error
	Outcome string
	Lost    int64 // samples, as far as known
}

func (f Finding) String() string {
	if errors.Is(f.Flaw, fs.ErrNotExist) {
		return fmt.Sprintf("%s is missing: %s", f.File, f.Outcome)
	}
	return fmt.Sprintf("%s is damaged (%v): %s", f.File, f.Flaw, f.Outcome)
}

// IsFileFault reports whether err shows damage, as opposed to a fault of the process or its setup.
func IsFileFault(err error) bool {
	for _, other := range [...]error{wire.ErrNewer, fs.ErrPermission, fs.ErrClosed, ErrClosed, disk.ErrGone, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM} {
		if errors.Is(err, other) {
			return false
		}
	}
	return true
}

// SetAside gives a damaged file a second name in the folder for such files, or
// moves it there, and leaves a report for Verify. It never replaces an earlier one.
func SetAside(dir *disk.Folder, f Finding) error {
	if err := dir.Make(DamagedFolder); err != nil {
		return err
	}
	source, target := f.File, filepath.Join(DamagedFolder, f.File)
	damaged, sourceErr := dir.Lstat(source)
	for n := 2; dir.Has(target) || dir.Has(target+reportSuffix); n++ {
		if earlier, err := dir.Lstat(target); err == nil && sourceErr == nil && os.SameFile(earlier, damaged) {
			return dir.Replace(target+reportSuffix, []byte(f.String()+"\n"))
		}
		target = fmt.Sprintf("%s.%d", filepath.Join(DamagedFolder, f.File), n)
	}
	// With a link, the file keeps its place until its replacement is there.
	if sourceErr == nil && dir.Link(source, target) != nil {
		if err := dir.Rename(source, target); err != nil {
			return err
		}
	}
	return dir.Replace(target+reportSuffix, []byte(f.String()+"\n"))
}

// HasReport reports whether the file of s was found damaged or missing.
func HasReport(dir *disk.Folder, s *Segment) bool {
	return dir.Has(filepath.Join(DamagedFolder, s.Name()+reportSuffix))
}

// Reports returns what SetAside wrote.
func Reports(dir *disk.Folder) (sentences []string, err error) {
	folder := filepath.Join(dir.Name(), DamagedFolder)
	files, err := dir.List(DamagedFolder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, file := range files {
		if !strings.HasSuffix(file, reportSuffix) {
			continue
		}
		text, err := dir.ReadFile(filepath.Join(DamagedFolder, file))
		if err != nil {
			return nil, err
		}
		sentences = append(sentences, fmt.Sprintf("%s (set aside: move %s out of the store once this is noted)", strings.TrimSpace(string(text)), folder))
	}
	return sentences, err
}
