package exporter

import (
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/service"
)

func TestEachVersionOfAnExportsOwnFilesIsUploadedOnce(t *testing.T) {
	dir, inbox := t.TempDir(), t.TempDir()
	write := func(names ...string) {
		for _, name := range names {
			_ = os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700)
			if err := os.WriteFile(filepath.Join(dir, name), []byte(name), 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	// Each upload is a new start, and its receiver takes the files away.
	expect := func(keys, want string) {
		t.Helper()
		c, err := hourly(keys + "\nupload = { url = '" + inbox + "' }")
		if err != nil {
			t.Fatal(err)
		}
		c.Batch.Dir = dir
		u := newUploader(c, service.Host{Log: slog.Default(), Now: time.Now, Record: func(daq.Kind, string) {}})
		queue, err := u.find()
		if err == nil {
			err = u.send(t.Context(), queue)
		}
		var got []string
		_ = fs.WalkDir(os.DirFS(inbox), ".", func(name string, entry fs.DirEntry, _ error) error {
			if text, _ := os.ReadFile(filepath.Join(inbox, name)); !entry.IsDir() {
				if got = append(got, name); string(text) != name || os.Remove(filepath.Join(inbox, name)) != nil {
					t.Errorf("%s holds %q", name, text)
				}
			}
			return nil
		})
		if err != nil || strings.Join(got, " ") != want || u.waiting.Load() != 0 {
			t.Errorf("%s: got %q, %v; want %q", keys, got, err, want)
		}
	}
	write("date=1/a.csv", "date=2/b.csv", "date=2/c.csv.gz", "pier_1_10m.csv", "pier_1_1h10m.csv", "pier_1_10m_max.csv", ".daq-1-csv.json", ".daq-windows/pier_1_10m.csv.kept")
	expect("", "date=1/a.csv date=2/b.csv")
	expect("format = 'csv.gz'\nexcel = true", "date=2/c.csv.gz")
	expect("every = '10min'", "pier_1_10m.csv")
	expect("", "")
	expect("every = '10min'", "")

	write("date=1/late.csv")
	expect("", "date=1/late.csv")
	if err := os.Chtimes(dir+"/pier_1_10m.csv", time.Time{}, time.Now().Add(-time.Hour)); err != nil { // written again, at the same size, by a clock that was set back
		t.Fatal(err)
	}
	expect("every = '10min'", "pier_1_10m.csv")
	if receipts, _ := filepath.Glob(dir + "/.daq-sent-*/*"); len(receipts) != 1 {
		t.Errorf("receipts: %q", receipts)
	}
	expect("every = '10min'\nwide = true\ntake = 'max'", "pier_1_10m_max.csv")
}
