package config

import (
	"slices"
	"strings"
	"testing"
)

const withContacts = simStrain + `[notify.email]
server = "mail.example"
from = "daq@example.org"
[[contact]]
name = "client"
email = "site@example.org"
ntfy = "https://ntfy.example/secret"
[[channel]]
name = "twice"
input = "strain.bridge"
formula = "2 * x"
`

func TestAGlobMakesARuleForEachChannel(t *testing.T) {
	c := parse(t, withContacts+"[[alarm]]\nchannel = 'strain.*e'\nchange = 2\nwithin = '1h'\nlevel = 'warning'\nnotify = 'client'\nremind = '1h'")
	var got []string
	for _, rule := range c.Alarms.Rules {
		got = append(got, rule.Channel+" "+rule.Level+" "+rule.Contacts[0])
	}
	for _, route := range c.Alarms.Routes {
		got = append(got, route.Name)
	}
	if want := []string{"bridge warning client", "twice warning client", "client: ntfy", "client: email to site@example.org"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if !strings.Contains(strings.Join(c.Warnings, ""), "a lost device, reach nobody") {
		t.Errorf("got the warnings %q", c.Warnings)
	}
}

func TestMistakesInAlarmsAndContacts(t *testing.T) {
	const rule = withContacts + "[[alarm]]\nchannel = 'strain.bridge'\n"
	for text, want := range map[string]string{
		rule + "change = 1":                                               "within: missing",
		rule + "within = '1h'":                                            "change: missing",
		rule + "change = -1\nwithin = '1h'":                               "negative",
		rule + "change = 1\nwithin = '1h'\nhysteresis = 1":                "smaller than change",
		rule + "above = 1\nlevel = 'info'":                                `"warning"`,
		rule + "above = 1\nnotify = ['clint']":                            `no contact "clint" (name one of ["client"])`,
		rule + "above = 1\nremind = '1ms'":                                "too short",
		withContacts + "[[alarm]]\nchannel = 'strain.x*'\nabove = 1":      "matches no channel",
		withContacts + "[[contact]]\nname = 'client'":                     "another contact",
		withContacts + "[[contact]]\nname = 'crew'":                       "email: missing",
		withContacts + "[[contact]]\nname = 'crew'\nheartbeat = 'x'":      "unknown key",
		withContacts + "[[contact]]\nname = 'crew'\nslack = 'secret'":     "is no web address",
		simStrain + "[[contact]]\nname = 'crew'\nemail = 'a@example.org'": "needs a mail server",
		emailSection + "server = 'mail.example'":                          "to: missing",
	} {
		if _, err := Parse("daq.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
