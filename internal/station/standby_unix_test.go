//go:build unix

package station

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
)

// What the sync and MQTT read in the standby must not be worked out from a part of its inputs.
func TestInTheStandbyAFormulaThatFollowsACorrectionKeepsItsValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBench(t)
		b.start(strainStream + listenedText + "[[channel]]\nname = 'strain.load'\ninput = 'strain.bridge'\nwith = { t = 'x.t' }\nformula = 'x + t'\n")
		b.send(20, 5)
		now := b.pipeline.Now()
		_, err := b.Correct(t.Context(), corrected.Request{Kind: correction.Correct, Channels: []string{"x.t"}, From: now - 5*second, To: now - 2*second, Formula: "x + 1", Reason: "test"})
		b.must(err)
		time.Sleep(5 * time.Second)
		b.must(os.Rename(filepath.Join(b.dir, "data"), filepath.Join(b.dir, "away")))
		time.Sleep(10 * time.Second)

		view, err := corrected.Now(b.store)
		b.must(err)
		defer func() { b.must(view.Close()) }()
		if list, err := view.Corrections(); err != nil || len(list) != 1 || b.store.Stats().Away.IsZero() {
			t.Fatalf("the standby has %v: %v", list, err)
		}
		var text strings.Builder
		_, err = export.Write(t.Context(), &text, nil, export.Options{View: view, Channels: []string{"load"}})
		if b.must(err); strings.Contains(text.String(), "missing") || len(rowsOf(text.String())) < 500 {
			t.Errorf("got %.300s", &text)
		}
	})
}
