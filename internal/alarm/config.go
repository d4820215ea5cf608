// Package alarm judges samples and the station's health, and tells someone.
//
// A limit, a silence or a built-in check decides whether its condition holds.
// Its alarm turns that into few raisings and clearings, each of which becomes an
// event and a message in the outboxes of the webhook and the command.
package alarm

import (
	"strconv"
	"time"

	"github.com/daq/daq"
)

// Rule is one [[alarm]] of the config.
type Rule struct {
	Name            string // if empty, the rule is named after what it watches
	Device, Channel string
	Above, Below    *float64
	Hysteresis      float64
	Hold, Silent    time.Duration
}

// Config says what to watch and whom to tell. The URLs may hold secrets.
type Config struct {
	Station        string
	Rules          []Rule
	Webhook        string
	Command        []string
	Heartbeat      string
	HeartbeatEvery time.Duration
}

// Journal keeps events, and notes of up to 64 KiB. It never waits for a disk.
type Journal interface {
	Record(daq.Event)
	Note(key string) string
	SetNote(key, value string)
}

func (r Rule) series() string { return r.Device + "." + r.Channel }

func (r Rule) hasLimit() bool { return r.Above != nil || r.Below != nil }

func (r Rule) limitName() string {
	if r.Name != "" {
		return r.Name
	}
	name := r.series()
	switch {
	case r.Below == nil:
		name += " above " + number(*r.Above)
	case r.Above == nil:
		name += " below " + number(*r.Below)
	default:
		name += " outside " + number(*r.Below) + " to " + number(*r.Above)
	}
	if r.Hold > 0 {
		name += " for " + span(r.Hold)
	}
	return name
}

func (r Rule) silenceName() string {
	switch {
	case r.Name == "":
		return r.series() + " silent for " + span(r.Silent)
	case r.hasLimit():
		return r.Name + " silent"
	}
	return r.Name
}

func number(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

// span writes a duration as a config would: 6h, not 6h0m0s.
func span(d time.Duration) string {
	switch {
	case d >= time.Hour && d%time.Hour == 0:
		return strconv.FormatInt(int64(d/time.Hour), 10) + "h"
	case d >= time.Minute && d%time.Minute == 0:
		return strconv.FormatInt(int64(d/time.Minute), 10) + "m"
	}
	return d.String()
}
