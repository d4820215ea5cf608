package alarm

import (
	"crypto/rand"
	"strings"
	"unicode"
)

const maxDetail = 500 // characters

// message tells of one raising or clearing. Its JSON is the webhook's body.
type message struct {
	ID      string `json:"id"` // the same in every attempt
	Text    string `json:"text"`
	Station string `json:"station"`
	identity
	State  string   `json:"state"`
	Time   string   `json:"time"`
	Detail string   `json:"detail"`
	Value  *float64 `json:"value,omitempty"`
	Unit   string   `json:"unit,omitempty"`
}

func newMessage(station string, a *alarm, f finding) message {
	msg := message{
		ID: rand.Text(), Station: station, identity: a.identity, State: "cleared",
		Time: f.time.String(), Detail: tidy(f.detail), Value: f.value, Unit: f.unit,
	}
	if a.raised {
		msg.State = "raised"
	}
	msg.Text = station + ": alarm " + msg.summary()
	return msg
}

func (msg message) summary() string { return msg.State + ": " + msg.Name + ": " + msg.Detail }

// environment returns the message as variables for the command.
func (msg message) environment() []string {
	value := ""
	if msg.Value != nil {
		value = number(*msg.Value)
	}
	variables := []string{
		"DAQ_ID=" + msg.ID, "DAQ_TEXT=" + msg.Text, "DAQ_STATION=" + msg.Station, "DAQ_ALARM=" + msg.Name,
		"DAQ_KIND=" + msg.Kind, "DAQ_DEVICE=" + msg.Device, "DAQ_CHANNEL=" + msg.Channel, "DAQ_STATE=" + msg.State,
		"DAQ_TIME=" + msg.Time, "DAQ_DETAIL=" + msg.Detail, "DAQ_VALUE=" + value, "DAQ_UNIT=" + msg.Unit,
	}
	for i, variable := range variables {
		variables[i] = oneLine(variable) // a NUL would keep the command from ever starting
	}
	return variables
}

// tidy makes a short line of text that may come from an instrument or a server.
func tidy(text string) string {
	if letters := []rune(text); len(letters) > maxDetail {
		text = string(letters[:maxDetail]) + "…"
	}
	return oneLine(text)
}

func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
