package backlog

import (
	"context"
	"time"

	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/store"
)

// copyPatience keeps a standby that cannot be read from stopping a sender.
const copyPatience = 30 * time.Second

// AwaitCopy waits while a store takes in what was logged without its disk. Until then its latest
// samples are not the latest, and a formula that follows a correction would lack some of its inputs.
func AwaitCopy(ctx context.Context, stats func() store.Stats) {
	for s, began := stats(), time.Now(); s.Copying && s.Away.IsZero() && time.Since(began) < copyPatience; s = stats() {
		if !wait.Sleep(ctx, 100*time.Millisecond) {
			return
		}
	}
}
