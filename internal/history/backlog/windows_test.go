package backlog

import (
	"testing"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/store"
)

func TestAHeldWindowGoesOutWhenItsTimeIsOver(t *testing.T) {
	ended := daq.TimeOf(time.Now().Add(-Slack))
	windows := Queue{slack: Slack, Held: []Windows{{Windowed{Width: time.Second}, ended - 1e6, ended}}}
	if plan := windows.Plan(nil, store.Range{}, true); len(plan.Send) != 1 || plan.note != "" {
		t.Errorf("%+v", plan)
	}
}

func TestAWindowThatTwoChunksShareGoesOnceUnlessItHasGrown(t *testing.T) {
	series := Windowed{Width: time.Second}
	windows := Queue{sent: map[Windowed]sentRange{series: {Windows{series, 1e6, 3e6}, 100}}}
	for end, want := range map[uint64]daq.Time{100: 3e6, 101: 2e6} {
		if plan := windows.Plan([]Windows{{series, 2e6, 5e6}}, store.Range{From: 50, To: end}, false); plan.Send[0].From != want {
			t.Errorf("up to %d: %+v", end, plan)
		}
	}
}
