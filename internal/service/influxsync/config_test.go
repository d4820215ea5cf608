package influxsync

import (
	"fmt"
	"testing"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
)

func TestTheSyncLearnsOfTriggersAndResults(t *testing.T) {
	table, err := document.Parse("daq.toml", []byte("url = 'http://127.0.0.1:8086'\nbucket = 'b'\ndownsample = {strain = '1s'}\ntrigger_budget = '50MB'"))
	if err != nil {
		t.Fatal(err)
	}
	c, err := readServer(table, service.Config{
		Devices: []string{"strain"}, Triggers: []string{"truck"},
		Stages: []pipeline.Spec{{Outputs: []pipeline.Channel{
			{Device: "strain", Channel: acquire.Channel{Name: "stress"}, Computed: true},
			{Device: "strain", Channel: acquire.Channel{Name: "truck_peak"}},
		}}},
	})
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(c.Triggers, c.Results, c.TriggerBudget); got != "[truck] map[strain:[truck_peak]] 50000000" {
		t.Errorf("got %s", got)
	}
}
