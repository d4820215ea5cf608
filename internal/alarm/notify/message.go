package notify

import (
	"cmp"
	"crypto/rand"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/daq/daq"
)

// Lengths in characters. Even at four bytes each, a text stays within Discord's 2000
// UTF-16 units and ntfy's 4096 bytes, and an encoded title within ntfy's 1 KB.
const (
	maxDetail = 500
	maxText   = 900
	maxTitle  = 120
)

// Subject says which alarm a message is about.
type Subject struct {
	Name    string `json:"alarm"`
	Kind    string `json:"kind"`
	Device  string `json:"device,omitempty"`
	Channel string `json:"channel,omitempty"`
}

// The states that a message tells of.
const (
	Raised  = "raised"
	Cleared = "cleared"
)

// The levels of an alarm. The graver sorts first.
const (
	Alarm   = "alarm"
	Warning = "warning"
)

// Message tells of one raising or clearing. Its JSON is the webhook's body, and what an outbox stores.
type Message struct {
	ID      string `json:"id"` // the same in every attempt
	Text    string `json:"text"`
	Station string `json:"station"`
	Subject
	State  string   `json:"state"`
	Time   string   `json:"time"`
	Detail string   `json:"detail"`
	Value  *float64 `json:"value,omitempty"`
	Unit   string   `json:"unit,omitempty"`
	Level  string   `json:"level,omitempty"` // empty if an earlier release has saved it
	// Reminder marks a raising that is told again.
	Reminder bool `json:"reminder,omitempty"`

	Zone *time.Location `json:"-"` // the station's, for the time that people read; nil is UTC

	others []Message // that a person gets with it; see digest
}

// NewMessage returns a message of the level [Alarm], with an ID of its own and without a value.
func NewMessage(station string, about Subject, state string, at daq.Time, detail string) Message {
	msg := Message{ID: rand.Text(), Station: station, Subject: about, State: state, Time: at.String(), Detail: ShortLine(detail)}
	return msg.As(Alarm, false)
}

// As returns the message with a level, and perhaps as a reminder.
func (msg Message) As(level string, reminder bool) Message {
	msg.Level, msg.Reminder = cmp.Or(level, Alarm), reminder
	msg.Text = msg.heading() + ": " + msg.Detail
	return msg
}

func (msg Message) heading() string {
	news := msg.State
	if msg.Reminder {
		news = "still " + news
	}
	return msg.Station + ": " + cmp.Or(msg.Level, Alarm) + " " + news + ": " + msg.Name
}

// Summary is the text of the message's event, as in "raised: overload: strain.bridge is 81 kg, above 80".
func (msg Message) Summary() string {
	summary := msg.State + ": " + msg.Name + ": " + msg.Detail
	if msg.Level == Warning {
		summary += " (warning)"
	}
	return summary
}

// title heads the message where a service has a place for that.
func (msg Message) title() string {
	if len(msg.others) > 0 {
		return shorten(msg.heading(), maxTitle-15) + " and " + strconv.Itoa(len(msg.others)) + " more"
	}
	return shorten(msg.heading(), maxTitle)
}

// dated returns text with the message's time, since an outage can delay it by days.
func (msg Message) dated(text string) string {
	at, err := time.Parse(time.RFC3339, msg.Time)
	if err != nil {
		return shorten(text, maxText)
	}
	if zone := cmp.Or(msg.Zone, time.UTC); zone != time.UTC {
		return shorten(text, maxText) + at.In(zone).Format(" (2006-01-02 15:04:05 -07:00)")
	}
	return shorten(text, maxText) + at.Format(" (2006-01-02 15:04:05 UTC)")
}

// environment returns the message as variables for the command.
func (msg Message) environment() []string {
	value, reminder := "", ""
	if msg.Reminder {
		reminder = "true"
	}
	if msg.Value != nil {
		value = strconv.FormatFloat(*msg.Value, 'f', -1, 64)
	}
	variables := []string{
		"DAQ_ID=" + msg.ID, "DAQ_TEXT=" + msg.Text, "DAQ_STATION=" + msg.Station, "DAQ_ALARM=" + msg.Name,
		"DAQ_KIND=" + msg.Kind, "DAQ_DEVICE=" + msg.Device, "DAQ_CHANNEL=" + msg.Channel, "DAQ_STATE=" + msg.State,
		"DAQ_TIME=" + msg.Time, "DAQ_DETAIL=" + msg.Detail, "DAQ_VALUE=" + value, "DAQ_UNIT=" + msg.Unit,
		"DAQ_LEVEL=" + msg.Level, "DAQ_REMINDER=" + reminder,
	}
	for i, variable := range variables {
		variables[i] = oneLine(variable) // a NUL would keep the command from ever starting
	}
	return variables
}

// ShortLine makes one line of limited length from text that may come from an instrument or a server.
func ShortLine(text string) string { return shorten(text, maxDetail) }

func shorten(text string, characters int) string {
	if letters := []rune(text); len(letters) > characters {
		text = string(letters[:characters]) + "…"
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
