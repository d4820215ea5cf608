package health

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestADailyPollsErrorShowsWithinTheHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		channel := Channel{Name: "slope_distance", Status: "error-255"}
		channel.Outcomes.Add(false)
		for _, healthy := range []bool{true, false} {
			r := Report{Running: true, Devices: []Device{{Name: "edm", State: Connected, Samples: 1, Channels: []Channel{channel}}}}
			if new(Judge).Judge(&r); r.Healthy != healthy {
				t.Errorf("problems: %q", r.Problems)
			}
			time.Sleep(time.Hour)
		}
	})
}

func TestABuiltInAlarmNamesItsProblem(t *testing.T) {
	r := Report{
		Running: true, Devices: []Device{{Name: "edm", State: Disconnected, Fault: "no such port"}},
		Alarms: []Alarm{{Name: "edm lost", Kind: "device"}, {Name: "edm lost", Kind: "limit"}},
	}
	new(Judge).Judge(&r)
	if len(r.Problems) != 1 || r.Alarms[0].Problem != r.Problems[0] || r.Alarms[1].Problem != "" {
		t.Errorf("problems %q, alarms %+v", r.Problems, r.Alarms)
	}
}

func TestTheServicesFieldsAreTheReportsOwnInJSON(t *testing.T) {
	r := Report{Station: "pier"}
	r.Services.Put("one", map[string]int{"n": 1})
	r.Services.Put("many", []int{})
	r.Services.Put("many", 2)
	r.Services.Put("many", 3)
	text, err := json.Marshal(r)
	if err != nil || !strings.HasPrefix(string(text), `{"station":"pier",`) || !strings.HasSuffix(string(text), `,"many":[2,3],"one":{"n":1}}`) {
		t.Errorf("got %s, %v", text, err)
	}
	var again Report
	if err := json.Unmarshal(text, &again); err != nil || !reflect.DeepEqual(again, r) {
		t.Errorf("got %+v, %v", again, err)
	}
}
