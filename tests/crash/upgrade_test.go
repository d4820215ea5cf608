package crash

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

var added = daq.Series{Station: "pier", Device: "new", Channel: "level"}

// sealForEver upgrades a store, and merges its old files with new ones. It prints a line before each step.
func sealForEver(dir string) error {
	for range 8 { // so that half of the kills meet the opening
		fmt.Println(0, 0, 0, 0)
	}
	w, err := store.Open(dir, store.Options{Log: options.Log})
	for p := (progress{}); err == nil; p.polls++ {
		p.appendPoll(w, w.NewEpoch(), added)
		fmt.Println(0, 0, 0, 0)
		err = w.Seal()
	}
	return err
}

// holdings is what a store of an earlier release had.
type holdings struct {
	samples map[daq.Series][]daq.Sample
	series  []store.Summary
	events  []daq.Event
}

func holdingsOf(t *testing.T, dir string) holdings {
	r, err := store.OpenReader(dir)
	check(t, err)
	defer func() { check(t, r.Close()) }()
	h, old := holdings{samples: map[daq.Series][]daq.Sample{}}, store.Query{Match: func(s daq.Series) bool { return s != added }}
	for block, err := range r.Blocks(old) {
		check(t, err)
		for i := range block.Len() {
			h.samples[block.Series] = append(h.samples[block.Series], block.At(i))
		}
	}
	for event, err := range r.Events(0, 0) {
		check(t, err)
		h.events = append(h.events, event)
	}
	h.series, err = r.Series(old)
	check(t, err)
	problems, err := r.Verify(t.Context())
	if check(t, err); len(problems) > 0 {
		t.Fatalf("problems: %q", problems)
	}
	return h
}

func TestKillDuringAnUpgrade(t *testing.T) {
	random := rand.New(rand.NewPCG(*seed, 4))
	for round := range (*kills + 1) / 2 {
		fixture, dir := filepath.Join("../../store/testdata", fmt.Sprint("format", 1+round%2)), t.TempDir()
		check(t, os.CopyFS(dir, os.DirFS(fixture)))
		want := holdingsOf(t, fixture)
		for range 2 {
			startLogger(t, upgradeVariable, dir, new(progress), random).kill(t)
			if !reflect.DeepEqual(holdingsOf(t, dir), want) {
				t.Fatalf("round %d has changed what %s holds", round, fixture)
			}
		}
		check(t, os.RemoveAll(dir))
	}
}
