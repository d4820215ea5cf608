package export

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/definition"
)

func (s *testStore) exclude(series daq.Series, from, to time.Time) {
	request := corrected.Request{Kind: correction.Exclude, Channels: []string{series.Device + "." + series.Channel}, From: daq.TimeOf(from), To: daq.TimeOf(to), Reason: "cable cut"}
	must(corrected.Make(context.Background(), history.Of(s.view()), request, daq.TimeOf(to)))
}

func TestAFolderWritesOnlyTheCorrectedFilesAgain(t *testing.T) {
	s, dir := newStore(t), t.TempDir()
	batch, gauge := s.scheduled(dir), daq.Series{Station: "pier", Device: "gauge", Channel: "level", Unit: "m"}
	for hour := range 3 {
		s.poll(gauge, ten.Add(time.Duration(hour)*time.Hour), 1, daq.OK)
		s.run(batch, 1)
	}
	files := filesIn(dir, "*/*.csv")
	for _, file := range files { // as a receiver would
		check(os.Remove(filepath.Join(dir, file)))
	}
	s.exclude(gauge, ten.Add(time.Hour), ten.Add(90*time.Minute))
	s.run(batch, 1)
	s.run(batch, 0)
	if now, rows := filesIn(dir, "*/*.csv"), rowsIn(dir); !slices.Equal(now, files[1:2]) || !strings.HasSuffix(rows[0], ",,m,excluded") {
		t.Errorf("the folder has %v with %q, and had %v", now, rows, files)
	}
}

func TestAFileThatCannotBeCorrectedIsNamedAndKept(t *testing.T) {
	gauge := daq.Series{Station: "pier", Device: "gauge", Channel: "level", Unit: "m"}
	for warning, edit := range map[string][2]string{
		"no longer has all of its samples": {`"stored":2`, `"stored":3`},
		"an early release wrote":           {`"unlisted":0,`, ""},
	} {
		s, dir := newStore(t), t.TempDir()
		s.poll(gauge, ten, 1, daq.OK)
		s.poll(gauge, ten.Add(time.Minute), 2, daq.OK)
		s.run(s.scheduled(dir), 2)
		for _, name := range filesIn(dir, ".daq-*") {
			path := filepath.Join(dir, name)
			check(os.WriteFile(path, bytes.Replace(must(os.ReadFile(path)), []byte(edit[0]), []byte(edit[1]), 1), 0o600))
			if edit[1] == "" && strings.HasSuffix(name, ".files") {
				check(os.Remove(path))
			}
		}
		before := rowsIn(dir)
		s.exclude(gauge, ten, ten.Add(time.Second))
		if result := s.run(s.scheduled(dir), 0); len(result.Warnings) != 1 || !strings.Contains(result.Warnings[0], warning) || !slices.Equal(rowsIn(dir), before) {
			t.Errorf("got %q and %q", result.Warnings, rowsIn(dir))
		}
	}
}

func TestAFolderWaitsForTheOtherInputsOfAResultThatFollowsACorrection(t *testing.T) {
	s, dir, began := newStore(t), t.TempDir(), time.Now().Add(-10*time.Second)
	poll := func(device, channel string, second int, value float64) {
		s.poll(daq.Series{Station: "pier", Device: device, Channel: channel}, began.Add(time.Duration(second)*time.Second), value, daq.OK)
		check(s.Flush())
	}
	s.SetNote(definition.Note("tilt", "sum"), "x + t, where x is tilt.x, t is air.t")
	check((&history.Description{Zone: "UTC", Devices: []history.Device{{Name: "tilt", Channels: []history.Channel{{Name: "sum", Computed: true}}}}}).Save(s))
	poll("air", "t", 0, 10)
	poll("tilt", "x", 1, 1)
	poll("tilt", "sum", 1, 11)
	s.exclude(daq.Series{Device: "air", Channel: "t"}, began, began.Add(time.Second))
	poll("tilt", "x", 3, 2)
	s.run(s.scheduled(dir), 3)
	poll("air", "t", 2, 20)
	poll("tilt", "sum", 3, 22)
	s.run(s.scheduled(dir), 3)
	if rows := strings.Join(rowsIn(dir), "\n"); !strings.Contains(rows, "tilt,sum,22,") || strings.Count(rows, "tilt,sum,") != 2 {
		t.Errorf("got\n%s", rows)
	}
}

func TestAViewKeepsItsCorrectionsWhenItsDiskIsUnmounted(t *testing.T) {
	s, gauge := newStore(t), daq.Series{Station: "pier", Device: "gauge", Channel: "level", Unit: "m"}
	s.poll(gauge, ten, 1, daq.OK)
	s.exclude(gauge, ten, ten.Add(time.Second))
	view := s.view()
	check(errors.Join(os.Rename(view.Dir(), view.Dir()+".away"), os.Mkdir(view.Dir(), 0o700))) // as a bare mount point
	var out bytes.Buffer
	_, err := Write(t.Context(), &out, view, Options{})
	check(errors.Join(os.Remove(view.Dir()), os.Rename(view.Dir()+".away", view.Dir())))
	if err != nil || !strings.HasSuffix(out.String(), ",,m,excluded\n") {
		t.Errorf("got %q, %v", &out, err)
	}
}
