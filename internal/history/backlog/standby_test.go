package backlog

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/store"
)

func TestASenderWaitsForTheStandbysSamplesButNotForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, c := range []struct {
			away        time.Time
			takes, want time.Duration
		}{{}, {takes: time.Second, want: time.Second}, {takes: time.Hour, want: copyPatience}, {away: time.Now(), takes: time.Hour}} {
			began := time.Now()
			AwaitCopy(t.Context(), func() store.Stats { return store.Stats{Away: c.away, Copying: time.Since(began) < c.takes} })
			if waited := time.Since(began); waited != c.want {
				t.Errorf("%+v: waited %v", c, waited)
			}
		}
	})
}
