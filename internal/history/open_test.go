package history

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func TestFindTakesEachStoreOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, dir := range []string{"a", "catalog/b/c", "d/e/f/too-deep", ".trash/g", "lost+found/h"} {
		poll(t, dir, "pier", 1, 2, 0)
	}
	check(t, os.Remove("a/catalog"))
	check(t, os.WriteFile("notes.txt", nil, 0o600))
	for link, target := range map[string]string{"same": "a", "loop": ".", "dangling": "nowhere", "text": "notes.txt"} {
		check(t, os.Symlink(target, link))
	}
	absolute, err := filepath.Abs("a")
	check(t, err)
	if dirs, faults := Find([]string{".", absolute}, nil); !slices.Equal(dirs, []string{"a", "catalog/b/c"}) || faults != nil {
		t.Errorf("found %q, %v", dirs, faults)
	}
	if _, faults := Find([]string{"d/e/f/too-deep/none", "notes.txt"}, nil); len(faults) != 2 || !errors.Is(faults[0], fs.ErrNotExist) || !strings.Contains(faults[1].Error(), "is a file") {
		t.Errorf("the faults are %v", faults)
	}
}

func TestFindSaysThatItGaveUp(t *testing.T) {
	dir := t.TempDir()
	for name := 'a'; name <= 'z'; name++ {
		check(t, os.Symlink(".", filepath.Join(dir, string(name))))
	}
	if _, faults := Find([]string{dir}, nil); len(faults) != 1 || !strings.Contains(faults[0].Error(), "not all were searched") {
		t.Errorf("the faults are %v", faults)
	}
}

func TestAnEarlyStoreKeepsItsNameWhenItsNewestFileIsDamaged(t *testing.T) {
	worn := poll(t, t.TempDir(), "worn", 1, 11, 0)
	write(t, worn, func(w *store.Writer) {
		w.Append(&daq.Block{
			Series: daq.Series{Station: "worn", Device: "strain", Channel: "bridge"}, Epoch: w.NewEpoch(),
			StartNanos: 3600e9, Period: 1e6, Scale: daq.NewScale(0, 1, -9, 9), Counts: make([]int32, 5000),
		})
		check(t, w.Seal())
	})
	streams, _ := filepath.Glob(filepath.Join(worn, "stream-*"))
	check(t, os.Remove(streams[0]))
	r := open(t, worn, poll(t, t.TempDir(), "good", 1, 3, 0))
	if samples, _ := count(t, r); samples != 12 || !slices.Equal(r.Names(), []string{"good", "worn"}) || len(r.Damage()) != 1 {
		t.Errorf("%d samples of %q, %q", samples, r.Names(), r.Damage())
	}
}
