package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config"
)

// printPlan says in plain lines what a station will do.
func printPlan(out table, c *config.Config, now time.Time) {
	for _, d := range c.Devices {
		out.row(fmt.Sprintf("device %s (%s on %s): %s", d.Name, d.Entry.Name, d.Settings.Port, channelList(c, d.Name)))
	}
	printAlarms(out, c)
	out.row(retention(c))
	for _, spec := range c.Services {
		if spec.Timing == nil {
			out.row(spec.Plan)
		}
	}

	need := c.Forecast(now)
	line := "a day needs about " + formatBytes(int64(need.Disk)) + " of disk"
	if need.Linked {
		line += " and " + formatBytes(int64(need.Link)) + " of link"
	}
	if len(need.Without) > 0 {
		line += ", without " + strings.Join(need.Without, " and ")
	}
	if len(need.Unknown) > 0 {
		line += "; more for " + strings.Join(need.Unknown, ", ") + ", whose rate the config does not fix"
	}
	out.row(line)
}

// printAlarms says who hears of what.
func printAlarms(out table, c *config.Config) {
	heardBy := map[string][]string{}
	for _, rules := range c.AlarmTables {
		rule := rules[0]
		channel, _ := c.Channels.Lookup(rule.Device, rule.Channel)
		if slices.ContainsFunc(rules, func(r alarm.Rule) bool {
			other, _ := c.Channels.Lookup(r.Device, r.Channel)
			return other.Unit != channel.Unit
		}) {
			channel.Unit = ""
		}
		line := strings.TrimSpace(cmp.Or(rule.Level, notify.Alarm)+" "+rule.Name) + ": " + rule.Describe(channel.Unit)
		if rule.Glob != "" {
			line += fmt.Sprintf("; channels: %d", len(rules))
		}
		if rule.Remind > 0 {
			line += "; a reminder after each " + durations.Words(rule.Remind)
		}
		for _, name := range rule.Contacts {
			heardBy[name] = append(heardBy[name], cmp.Or(rule.Name, rule.Describe(channel.Unit)))
		}
		out.row(line)
	}
	if routes := routeList(c.Alarms.Routes, ""); routes != "" {
		out.row("alarms go to " + routes)
	}
	for _, contact := range c.Alarms.Contacts {
		out.row(fmt.Sprintf("contact %s hears of %s by %s",
			contact.Name, cmp.Or(strings.Join(heardBy[contact.Name], ", "), "no alarm"), routeList(c.Alarms.Routes, contact.Name)))
	}
}

// routeList names the routes of a contact or, for "", of [notify].
func routeList(routes []notify.Route, contact string) string {
	var names []string
	for _, route := range routes {
		if route.Contact == contact {
			names = append(names, strings.TrimPrefix(route.Name, contact+": ")+" ("+route.Target+")")
		}
	}
	return strings.Join(names, ", ")
}

func channelList(c *config.Config, device string) string {
	const most = 24
	var names []string
	for _, channel := range c.Channels.Of(device) {
		if c.Sends(channel) && channel.Unit != "" {
			names = append(names, channel.Name+" in "+channel.Unit)
		} else if c.Sends(channel) {
			names = append(names, channel.Name)
		}
	}
	if len(names) > most {
		names = slices.Concat(names[:most/2], []string{fmt.Sprintf("%d more", len(names)-most)}, names[len(names)-most/2:])
	}
	if len(names) == 0 {
		return "not logged"
	}
	return strings.Join(names, ", ")
}

func retention(c *config.Config) string {
	line := "the store keeps data for ever"
	if c.Store.Keep > 0 {
		line = "the store keeps data for " + durations.Words(c.Store.Keep)
	}
	if c.Store.MaxSize > 0 {
		line += ", in at most " + formatBytes(c.Store.MaxSize)
	}
	if c.Store.StopWhenFull {
		return line + "; when it is full, new samples are dropped rather than unsent ones"
	}
	return line + "; when it is full, the oldest streams are deleted first"
}
