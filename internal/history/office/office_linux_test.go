package office

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newOffice has a card with one sample for each station, in a folder of its name.
func newOffice(t *testing.T, stations ...string) (_ *Office, dir string) {
	dir = t.TempDir()
	for _, name := range stations {
		w, err := store.Open(filepath.Join(dir, name), store.Options{MinFree: 1, Log: slog.New(slog.DiscardHandler)})
		must(t, err)
		w.Append(&daq.Block{Series: daq.Series{Station: name, Device: "tilt", Channel: "x"}, Epoch: 1, Samples: []daq.Sample{{Time: 1e15}}})
		must(t, w.Close())
	}
	return &Office{Paths: []string{dir}, BlankReport: func() health.Report { return health.Report{} }}, dir
}

func TestAHungStoreHoldsUpNoOther(t *testing.T) {
	o, dir := newOffice(t, "a", "b", "c")
	o.Patience = 2 * time.Second
	hung := o.Station("b")
	catalog := filepath.Join(dir, "b", "catalog")
	must(t, os.Remove(catalog))
	must(t, syscall.Mkfifo(catalog, 0o600)) // opening it waits for a writer
	defer func() {
		pipe, err := os.OpenFile(catalog, os.O_RDWR, 0)
		must(t, errors.Join(err, os.Remove(catalog), pipe.Close()))
	}()
	if _, err := hung.History(); err == nil || !strings.Contains(err.Error(), "b does not answer") {
		t.Errorf("its history gives %v", err)
	}
	overview, err := o.Overview(t.Context())
	if must(t, err); len(overview.Stations) != 2 || !overview.Stations[1].Healthy || len(overview.Problems) != 1 || !strings.Contains(overview.Problems[0], "b does not answer") {
		t.Errorf("the overview is %+v", overview)
	}
}

func TestAnotherCardInTheSlotIsNotShownUnderTheOldName(t *testing.T) {
	o, dir := newOffice(t, "north", "south")
	north := o.Station("north")
	must(t, os.RemoveAll(filepath.Join(dir, "north")))
	must(t, os.Rename(filepath.Join(dir, "south"), filepath.Join(dir, "north")))
	if _, err := north.History(); !errors.Is(err, disk.ErrGone) {
		t.Errorf("north gives %v", err)
	}
	if r := o.Station("south").Report(); !r.Healthy || r.Station != "south" || o.Station("north") != nil {
		t.Errorf("south is %+v", r)
	}
}

func TestABackupDoesNotAddToTheSamples(t *testing.T) {
	o, dir := newOffice(t, "north")
	must(t, os.CopyFS(filepath.Join(dir, "backup"), os.DirFS(filepath.Join(dir, "north"))))
	if r := o.Station("north").Report(); !r.Healthy || r.Store.Samples != 1 {
		t.Errorf("the report is %+v", r)
	}
}

func TestChannelsComeInTheConfigsOrderOrElseByNumber(t *testing.T) {
	var ends []history.End
	for name := range strings.FieldsSeq("a b c1 c10 c2") {
		ends = append(ends, history.End{Series: daq.Series{Device: "d", Channel: name}})
	}
	var got string
	for _, channel := range channelsOf(ends, &history.Description{Devices: []history.Device{{Name: "d", Channels: []history.Channel{{Name: "b"}, {Name: "z"}, {Name: "a"}}}}})["d"] {
		got += channel.Name + " "
	}
	if got != "b a c1 c2 c10 " {
		t.Errorf("the order is %s", got)
	}
}
