package mqtt

import (
	"testing"
	"time"

	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/testkit/deadline"
)

func TestTimeRunsNotBackwardsWhenWindowsGetLonger(t *testing.T) {
	r := newRig(t)
	r.stream(march, time.Second, 1, 2, 3)
	r.start(r.keys())
	r.await(3, strain, strain+"/backlog")
	deadline.Until(t, "the cursor has moved", func() bool { return r.backlog() == 0 })
	for states := 3; states <= 5; states += 2 { // a reload, and a restart after it
		r.stop()
		r.start(r.keys() + "every = '1m'")
		r.await(states, stateTopic)
		deadline.Until(t, "a round is done", r.isGood)
	}
	r.stream(march.Add(time.Minute), time.Second, 4)
	if live := r.await(2, strain); !live[1].Time.Equal(march.Add(time.Minute)) {
		t.Errorf("got\n%s", payloads(live))
	}
}

func (r *rig) isGood() bool {
	var report health.Report
	r.Describe(&report)
	return report.Checks[0].Verdict == health.Good
}
