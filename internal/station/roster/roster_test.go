package roster

import (
	"errors"
	"strings"
	"testing"
	"time"
)

type notes map[string]string

func (n notes) Note(key string) string    { return n[key] }
func (n notes) SetNote(key, value string) { n[key] = value }

func TestWhoIsAdmitted(t *testing.T) {
	// A step is DEVICE[=SERIAL_NUMBER]:NUMBERS and then the outcome: + logged, ! logged and announced, - refused.
	for name, steps := range map[string]string{
		"traded":                         "a:1+ b:2+ a:2- b:1- a:1+ b:2+",
		"traded and accepted one by one": "a:1+ b:2+ a=2:2+ b:1- b=1:1+ a:2+ b:1+ a:1-",
		"replaced, and put back":         "a:1+ b:2+ a:3! a:3+ a:1!",
		"the spare of another device":    "a:1+ b:2+ a:3! b:1-",
		"always the same number":         "a:1+ b:1+ a:1+ b:1+",
		"a renamed device":               "gone:1+ a:2+ a:1!",
		"another driver's number":        "uv:1+ a:2+ a:1!",
		"a number that is not told":      "a:1+ a:+ a:1+",
		"only the configured one":        "a=1:2- a=1:1+ a=1:11- a=ab:AB+",
		"a word of a reply":              "a=123:ACME,2000,123+ a=123:ACME,2000,1234- a=ACME,7:ACME,8-",
		"several meters":                 "a:1+ a:1/9+ a:9+ a:1/9+ a:1/3! b:4+ b:4/3- a=1,3:3/1+ a=1,3:1/5-",
		"a store from before the roster": "old:2+ a:7+ old:7- a:2-",
	} {
		all := []Device{{Name: "a"}, {Name: "b"}, {Name: "old"}, {Name: "uv", Driver: "plcd"}}
		store := notes{"old": "GSV-3, serial 2, firmware 1.5 revision 4"}
		for i, step := range strings.Fields(steps) {
			r := &Roster{Store: store, IdentityKey: func(device string) string { return device }} // a restart each time
			who, numbers, _ := strings.Cut(step[:len(step)-1], ":")
			var d Device
			if d.Name, d.SerialNumber, _ = strings.Cut(who, "="); d.Name == "uv" {
				d.Driver = "plcd"
			}
			err := r.Admit(d, strings.FieldsFunc(numbers, func(r rune) bool { return r == '/' }), all)
			now, got := time.Unix(int64(i+1), 0), "+"
			switch {
			case errors.Is(err, ErrWrongInstrument) && strings.Contains(err.Error(), "serial_number = "):
				got = "-"
			case err != nil:
				got = err.Error()
			case r.Replacement(d.Name, now).Since.Equal(now):
				got = "!"
			}
			if !strings.HasSuffix(step, got) {
				t.Errorf("%s: step %d, %s, gives %s", name, i+1, step, got)
			}
		}
	}
}

func TestAConfiguredNumberMustBeTold(t *testing.T) {
	r := &Roster{Store: notes{}, IdentityKey: strings.ToUpper}
	if err := r.Admit(Device{Name: "a", SerialNumber: "1"}, nil, nil); err == nil || errors.Is(err, ErrWrongInstrument) {
		t.Errorf("got %v", err)
	}
}
