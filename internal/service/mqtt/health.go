package mqtt

import (
	"fmt"
	"time"

	"github.com/daq/daq/internal/base/ranges"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/service"
)

const field = "mqtt"

// State is MQTT in the report. The JSON names are a public API.
type State struct {
	URL     string `json:"url"`
	Backlog int64  `json:"backlog"` // samples; Sent counts messages
	service.Delivery
}

func (p *publisher) backlog() int64 { return ranges.Length(p.host.Store.Pending(consumer)) }

func (p *publisher) Observe(r *health.Report) {
	p.trend.Observe(r, p.backlog(), p.tracker.State().Sent)
}

func (p *publisher) Describe(r *health.Report) {
	s := State{URL: p.url, Backlog: p.backlog(), Delivery: p.tracker.Describe(r, "mqtt failing")}
	r.Services.Put(field, s)
	r.Checks = append(r.Checks, p.trend.Check(health.Check{Name: "mqtt falling behind", Kind: "mqtt"}, s.Backlog, s.Fault, "MQTT", "choose fewer channels or longer windows"))
	r.Metrics.Add("mqtt_backlog_samples", "Samples not yet published.", float64(s.Backlog))
	r.Metrics.Add("mqtt_sent_messages_total", "Messages that the broker has acknowledged since the start.", float64(s.Sent))
	r.Metrics.AddFlag("mqtt_failing", "Whether publishing is failing.", s.Fault != "")
	r.Metrics.AddTime("mqtt_delivery_time_seconds", "The time of the last acknowledgement.", s.Delivered)
}

func status(r health.Report, formatTime func(time.Time) string) []service.Line {
	var s *State
	if r.Services.Get(field, &s); s == nil {
		return nil
	}
	return s.Lines("mqtt", fmt.Sprintf("%s, backlog %d", s.URL, s.Backlog), formatTime)
}
