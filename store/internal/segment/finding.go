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

// Reasons why a read ends that are no damage.
var (
	ErrClosed  = errors.New("the store is closed")
	ErrGone    = errors.New("its folder is gone or unreadable (put its disk back, and try again)")
	ErrRemoved = errors.New("removed by retention during the read")
)

// Finding says what is wrong with a file and what that cost.
type Finding struct {
	File    string
	Flaw    error
	Outcome string
	Lost    int64 // samples, as far as known
}

func (f Finding) String() string {
	switch {
	case errors.Is(f.Flaw, fs.ErrNotExist):
		return fmt.Sprintf("%s is missing: %s", f.File, f.Outcome)
	case errors.Is(f.Flaw, ErrRemoved):
		return fmt.Sprintf("%s was %v: %s", f.File, f.Flaw, f.Outcome)
	}
	return fmt.Sprintf("%s is damaged (%v): %s", f.File, f.Flaw, f.Outcome)
}

// IsFileFault reports whether err shows damage, as opposed to a fault of the process or its setup.
func IsFileFault(err error) bool {
	for _, other := range [...]error{wire.ErrNewer, fs.ErrPermission, fs.ErrClosed, ErrClosed, ErrGone, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM} {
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

// Reports returns what setAside wrote.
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
