package notify

import (
	"cmp"
	"context"
	"net/http"
	"time"
)

const usualHeartbeat = 5 * time.Minute

// sendHeartbeats calls the heartbeat URL at its interval, and sooner after an outage.
func (n *Notifier) sendHeartbeats(ctx context.Context, probe func()) {
	for failing := false; ; {
		config := n.config.Load()
		pause := cmp.Or(config.HeartbeatEvery, usualHeartbeat)
		if config.Heartbeat != "" {
			probe()
			calling, cancel := context.WithTimeout(ctx, longestRetry)
			_, err := call(calling, http.MethodGet, config.Heartbeat, request{})
			cancel()
			if err != nil && ctx.Err() == nil {
				n.log.Warn("cannot send the heartbeat", "error", err)
				if !isLasting(err) {
					pause = min(pause, longestRetry)
				}
			} else if err == nil && failing {
				n.log.Info("the heartbeat is sent again")
			}
			failing = err != nil
		}
		if !n.newHeartbeat.Sleep(ctx, pause) {
			return
		}
	}
}
