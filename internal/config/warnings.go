package config

import (
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/station/pipeline"
)

// What this file finds is hardly meant, but earlier releases ran with it, so it is no error.

func (c *Config) warn(err error) { c.Warnings = append(c.Warnings, err.Error()) }

func (c *Config) warnOfTheWhole(root *document.Table) {
	c.Warnings = append(c.Warnings, root.Warnings()...)
	for _, d := range c.Devices {
		if !c.uses(d.Name) {
			c.warn(d.table.FailAt("name", fmt.Sprintf("no job uses it, so it is not logged (add a [[job]] with device = %q)", d.Name)))
		}
		port := d.table.Text("port")
		_, service, _ := net.SplitHostPort(port)
		if _, err := strconv.ParseUint(service, 10, 16); err == nil && !strings.ContainsAny(port, `/\`) {
			c.warn(d.table.Fail("port", "%q is taken for the name of a serial port (for a device on the network, write \"tcp://%s\")", port, port))
		}
	}
	toAll := slices.ContainsFunc(c.Alarms.Routes, func(r notify.Route) bool { return r.Contact == "" })
	switch {
	case len(c.Alarms.Rules) > 0 && len(c.Alarms.Routes) == 0:
		c.warn(root.Fail("alarm", "reaches nobody, and shows only in the status and on the page (add [notify], with a route such as ntfy or e-mail)"))
	case len(c.Alarms.Rules) > 0 && !toAll:
		c.warn(root.Fail("contact", "gets only what names it, so other alarms, such as a lost device, reach nobody (add a route to [notify])"))
	}
}

func (c *Config) uses(device string) bool {
	return slices.ContainsFunc(c.Jobs, func(j *Job) bool { return slices.Contains(j.Devices(), device) })
}

// sender is a driver that lists channels which it does not send with its present settings.
type sender interface{ Sends(channel string) bool }

// Sends reports whether a channel can get values, as far as the config tells.
func (c *Config) Sends(channel pipeline.Channel) bool {
	if input, derived := c.Channels.Lookup(channel.Device, channel.Input); derived {
		return c.Sends(input)
	}
	d, err := c.Device(channel.Device)
	if err != nil || !c.uses(d.Name) {
		return false
	}
	if channel.Writer == "" && len(c.Walls) > 0 && !slices.ContainsFunc(c.Jobs, func(j *Job) bool { return j.Gives(channel) }) {
		return false // a round of points stores channels of its own
	}
	driver, selective := d.Driver.(sender)
	if !selective {
		return true
	}
	if channel.Writer == "" {
		return driver.Sends(channel.Name)
	}
	sent := slices.DeleteFunc(slices.Clone(d.Driver.Channels()), func(measured acquire.Channel) bool { return !driver.Sends(measured.Name) })
	return slices.ContainsFunc(c.Jobs, func(j *Job) bool {
		return j.Device == d && slices.ContainsFunc(j.Plan.DerivedChannels(sent), func(derived acquire.Channel) bool { return derived.Name == channel.Name })
	})
}

func (c *Config) warnOfIdleAlarm(t *document.Table, channel pipeline.Channel) {
	switch {
	case !c.uses(channel.Device):
		c.warn(t.Fail("channel", "no job logs %s, so this alarm cannot fire on a value (add a [[job]] with device = %q)", channel, channel.Device))
	case !c.Sends(channel):
		sent := slices.DeleteFunc(slices.Clone(c.Channels.Of(channel.Device)), func(other pipeline.Channel) bool { return !c.Sends(other) })
		c.warn(t.Fail("channel", "%s is never sent in the device's mode, so this alarm cannot fire on a value (change the mode, or watch one of %v)",
			channel, sent[:min(len(sent), 5)]))
	}
}

func (c *Config) warnOfShortKeep(t *document.Table, keep time.Duration) {
	if text := strings.TrimSpace(t.Text("keep")); keep > 0 && (keep < time.Hour || loneMinutes.MatchString(text)) {
		c.warn(t.Fail("keep", `%q is %s, and all older data is deleted (for months write "6 months")`, text, durations.Words(keep)))
	}
}

var loneMinutes = regexp.MustCompile(`^[\d.]+\s*m$`)
