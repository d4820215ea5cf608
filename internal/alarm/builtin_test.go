package alarm

import (
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/internal/health"
)

const (
	deviceGrace, writeGrace, fillingGrace = 30 * time.Second, 10 * time.Second, time.Minute
	commitGrace                           = 15 * time.Minute
)

func TestBuiltInAlarms(t *testing.T) {
	device := func(state health.State) health.Report {
		return health.Report{Devices: []health.Device{{Name: "edm", State: state, Fault: "no such\x00port" + strings.Repeat("!", 1e5)}}}
	}
	days := func(left float64) health.Report { return health.Report{Store: health.Store{DaysLeft: &left}} }
	hanging := health.Report{Store: health.Store{Waiting: 9, Committed: time.Unix(1, 0)}}

	for _, c := range []struct {
		want                 string
		grace                time.Duration
		bad, restarted, good health.Report
	}{
		{"edm lost: edm is disconnected: no such port", deviceGrace, device(health.Disconnected), device(health.Connecting), device(health.Connected)},
		{"edm lost", deviceGrace, device(health.Disconnected), device(health.Disconnected), health.Report{}},
		{"disk filling: the disk has room for 6.5 more days", fillingGrace, days(6.5), health.Report{}, days(11)},
		{"disk filling", fillingGrace, days(6.5), days(8), days(11)},
		{"disk failing: samples are not being stored: EIO", writeGrace, health.Report{Store: health.Store{Fault: "EIO"}}, hanging, health.Report{}},
		{"disk failing: the disk has taken no commit", commitGrace, hanging, hanging, health.Report{}},
	} {
		synctest.Test(t, func(t *testing.T) {
			r := watching(t).run()
			r.reports(c.bad)
			time.Sleep(c.grace)
			r.expect()
			time.Sleep(3 * reportEvery)
			r.expect("raised: " + c.want)

			r.restart(Config{}).reports(c.restarted)
			r.run()
			time.Sleep(5 * time.Minute)
			r.expect()
			r.reports(c.good)
			time.Sleep(2 * time.Minute)
			r.expect("cleared")
		})
	}
}

func TestAPauseOfTheProcessFillsNoGrace(t *testing.T) {
	r, now := watching(t), time.Now()
	judge := func(verdict health.Verdict, after time.Duration) {
		now = now.Add(after)
		r.judgeReport(health.Report{Running: true, Checks: []health.Check{{Name: "edm lost", Verdict: verdict, After: deviceGrace}}}, now)
	}
	for _, c := range []struct {
		verdict health.Verdict
		want    string
	}{{health.Bad, "raised"}, {health.Good, "cleared"}} {
		judge(c.verdict, reportEvery)
		judge(c.verdict, time.Hour)
		r.expect()
		for range deviceGrace / reportEvery {
			judge(c.verdict, reportEvery)
		}
		r.expect(c.want)
	}
}

func TestABriefDisconnectionRaisesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := watching(t).run()
		for _, state := range slices.Repeat([]health.State{health.Disconnected, health.Connected}, 10) {
			r.reports(health.Report{Devices: []health.Device{{Name: "edm", State: state}}})
			time.Sleep(deviceGrace - reportEvery)
		}
		r.expect()
	})
}
