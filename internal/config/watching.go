package config

import (
	"cmp"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/web"
)

func (c *Config) readHTTP(t *table) error {
	keys := struct {
		Listen       string   `toml:"listen"`
		Password     string   `toml:"password"`
		PasswordFile string   `toml:"password_file"`
		Open         bool     `toml:"open"`
		Hosts        []string `toml:"hosts"`
	}{Listen: "127.0.0.1:8090"}
	if err := t.decodeAll(&keys); err != nil {
		return err
	}
	host, port, err := net.SplitHostPort(keys.Listen)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return t.fail("listen", `%q is no address (write host and port, as in "127.0.0.1:8090")`, keys.Listen)
	}
	isLocal := host == "localhost" || net.ParseIP(host).IsLoopback()
	if !isLocal && !keys.Open && keys.Password == "" && keys.PasswordFile == "" {
		return t.fail("listen", "%q would show the data to the whole network "+
			"(set a password, or open = true if everyone there may see it)", keys.Listen)
	}
	password, err := c.secret(t, "password", keys.Password, keys.PasswordFile)
	c.HTTP = &web.Config{Listen: keys.Listen, Password: password, Hosts: keys.Hosts}
	return err
}

const maxAlarms = 1000

func (c *Config) readAlarm(t *table) error {
	var keys struct {
		Name       string   `toml:"name"`
		Channel    string   `toml:"channel"`
		Above      *float64 `toml:"above"`
		Below      *float64 `toml:"below"`
		Hysteresis float64  `toml:"hysteresis"`
		Hold       duration `toml:"hold"`
		Silent     duration `toml:"silent"`
	}
	if hold, err := time.ParseDuration(fmt.Sprint(t.values["hold"])); err == nil && hold == 0 {
		delete(t.values, "hold") // "0s" says the default
	}
	if err := cmp.Or(t.decodeAll(&keys), t.require("channel", `"edm.displacement"`)); err != nil {
		return err
	}
	device, channel, err := c.channel(keys.Channel, c.allChannels)
	switch {
	case err != nil:
		return t.blame("channel", err)
	case len(c.Alarms.Rules) >= maxAlarms:
		return t.fail("channel", "more than %d alarms (spread them over several stations)", maxAlarms)
	case keys.Above == nil && keys.Below == nil && keys.Silent == 0:
		return t.fail("above", `missing (give above, below, or silent = "6h")`)
	case keys.Above == nil && keys.Below == nil && (keys.Hold != 0 || keys.Hysteresis != 0):
		return t.fail("silent", "takes neither hold nor hysteresis (remove them, or add above or below)")
	case keys.Hysteresis < 0:
		return t.fail("hysteresis", "is negative (give the distance from the limit at which the alarm clears)")
	case keys.Above != nil && keys.Below != nil && *keys.Below+keys.Hysteresis >= *keys.Above-keys.Hysteresis:
		return t.fail("below", "leaves no value at which the alarm clears (put it under above, by more than twice the hysteresis)")
	}
	rule := alarm.Rule{
		Name: keys.Name, Device: device.Name, Channel: channel, Above: keys.Above, Below: keys.Below,
		Hysteresis: keys.Hysteresis, Hold: time.Duration(keys.Hold), Silent: time.Duration(keys.Silent),
	}
	if t.has("name") {
		if err := checkName(rule.Name); err != nil {
			return t.blame("name", err)
		}
		if slices.ContainsFunc(c.Alarms.Rules, func(other alarm.Rule) bool { return other.Name == rule.Name }) {
			return t.fail("name", "another alarm has this name (give each its own)")
		}
	}
	c.Alarms.Rules = append(c.Alarms.Rules, rule)
	return nil
}

// allChannels returns what a device's jobs derive and what it measures.
func (c *Config) allChannels(d *Device) []string {
	names := measuredChannels(d)
	for _, j := range c.Jobs {
		if j.Device == d {
			names = append(names, j.derivedChannels()...)
		}
	}
	return names
}

func (c *Config) readNotify(t *table) error {
	keys := struct {
		Webhook        string   `toml:"webhook"`
		Command        []string `toml:"command"`
		Heartbeat      string   `toml:"heartbeat"`
		HeartbeatEvery duration `toml:"heartbeat_every"`
	}{HeartbeatEvery: duration(5 * time.Minute)}
	if err := t.decodeAll(&keys); err != nil {
		return err
	}
	if t.has("command") {
		if len(keys.Command) == 0 || keys.Command[0] == "" {
			return t.fail("command", `names no program (write ["/usr/local/bin/page-me", "argument"])`)
		}
		if strings.ContainsAny(keys.Command[0], `/\`) {
			keys.Command[0] = t.doc.path(keys.Command[0])
		}
		if _, err := exec.LookPath(keys.Command[0]); err != nil {
			c.warn(t.fail("command", "%q cannot be run, so alarms would wait (name an executable file, and give each "+
				"argument as an item of its own)", keys.Command[0]))
		}
	}
	if time.Duration(keys.HeartbeatEvery) < time.Second {
		return t.fail("heartbeat_every", "is too short (choose 1s or more)")
	}
	var webhookErr, heartbeatErr error
	c.Alarms.Webhook, webhookErr = c.webAddress(t, "webhook", keys.Webhook, false)
	c.Alarms.Heartbeat, heartbeatErr = c.webAddress(t, "heartbeat", keys.Heartbeat, false)
	c.Alarms.Command, c.Alarms.HeartbeatEvery = keys.Command, time.Duration(keys.HeartbeatEvery)
	return cmp.Or(webhookErr, heartbeatErr)
}
