//go:build unix

package mqtt

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/store"
)

// The disk's last sample is older than what was published from another.
func TestTimeRunsNotBackwardsWhenTheStoreChangesDisks(t *testing.T) {
	r, dir := newRig(t), filepath.Join(t.TempDir(), "store")
	w, err := store.Open(dir, store.Options{Flush: time.Hour, MinFree: 1, Consumers: []string{consumer}, Standby: t.TempDir()})
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	r.store, r.epoch = w, w.NewEpoch()
	r.poll(0, 1)
	r.start(r.keys())
	r.awaitAll(1)

	must(t, os.Rename(dir, dir+".first"))
	must(t, os.Mkdir(dir, 0o700))
	r.poll(1, 2)
	r.awaitAll(2)

	r.broker.Cut()
	r.awaitFault("the network")
	must(t, os.Rename(dir, dir+".second"))
	must(t, os.Rename(dir+".first", dir))
	must(t, w.Flush())
	r.broker.Mend()
	deadline.Until(t, "it works again", func() bool { return r.tracker.State().Fault == "" })
	r.poll(2, 3)
	r.awaitAll(3)
}
