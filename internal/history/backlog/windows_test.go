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
