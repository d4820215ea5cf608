package mqtt

import (
	"fmt"
	"strings"
	"testing"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
)

// configured is for a station with a polled tilt, a stream of counts and a stream of lines.
func configured(keys string) (*config, *document.Table, error) {
	station := service.Config{Devices: []string{"tilt", "strain", "wind"}, Counting: []string{"strain"}, Channels: &pipeline.Channels{}}
	for _, device := range station.Devices {
		station.Channels.AddDevice(device, nil)
	}
	for _, ch := range []pipeline.Channel{
		{Device: "tilt", Channel: acquire.Channel{Name: "x"}, Polled: true},
		{Device: "strain", Channel: acquire.Channel{Name: "bridge"}},
		{Device: "strain", Channel: acquire.Channel{Name: "switch", Label: true}},
		{Device: "strain", Channel: acquire.Channel{Name: "stress"}, Writer: "formula", Computed: true, Input: "bridge"},
		{Device: "strain", Channel: acquire.Channel{Name: "peak"}, Writer: "trigger", Input: "bridge"},
		{Device: "wind", Channel: acquire.Channel{Name: "speed"}},
	} {
		if err := station.Channels.Add(ch); err != nil {
			return nil, nil, err
		}
	}
	table, err := document.Parse("daq.toml", []byte(keys))
	if err != nil {
		return nil, nil, err
	}
	c, err := readConfig(table, station)
	return c, table, err
}

func TestWhichChannelsGoAsWindows(t *testing.T) {
	for keys, want := range map[string]string{
		"":                    "map[strain.bridge:1s strain.peak:0s strain.stress:1s strain.switch:0s tilt.x:0s wind.speed:0s]",
		"every = '10s'":       "map[strain.bridge:10s strain.peak:0s strain.stress:10s strain.switch:0s tilt.x:0s wind.speed:10s]",
		"channels = 'tilt.*'": "map[tilt.x:0s]",
	} {
		c, _, err := configured("url = 'mqtts://broker.example.org'\n" + keys)
		if must(t, err); fmt.Sprint(c.widths) != want || c.address != "broker.example.org:8883" {
			t.Errorf("%s: got %v for %s", keys, c.widths, c.address)
		}
	}
}

func TestDoubtfulConfigs(t *testing.T) {
	for keys, want := range map[string]string{
		"":                                      "url: missing",
		"url = 'broker:1883'":                   "no broker's address",
		"url = 'mqtt://me:my-secret@broker'":    "user and password apart",
		"url = 'mqtt://b'\nevery = '2h'":        "up to 1h",
		"url = 'mqtt://b'\nca_file = 'ca.pem'":  "mqtts://",
		"url = 'mqtt://b'\nchannels = 'tlit.x'": `did you mean "tilt.x"`,
	} {
		_, table, err := configured(keys)
		if got := fmt.Sprint(err, table.Warnings()); !strings.Contains(got, want) || strings.Contains(got, "-secret") {
			t.Errorf("%s: %s", keys, got)
		}
	}
}

func TestANameStaysOneLevel(t *testing.T) {
	if got := topicOf("Brücke 1/2", "a\x00\xff\uFFFE"); got != "daq/Brücke 1%2F2/a%00%FF%EF%BF%BE" {
		t.Error(got)
	}
}
