package gsi

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/gsi"
)

// order is a command that the instrument answers with "?".
type order struct {
	name, usage, help string
	// keys returns what to send, a line each, or nil if the arguments are wrong.
	keys func(args []string) []string
	// changes is false for one that leaves no trace in the instrument.
	changes bool
	// configKey names the config key that must follow the change, if any.
	configKey string
}

var orders = []order{
	{name: "on", help: "Switches the instrument on", keys: always(keyStop)}, // ready has woken it
	{name: "off", help: "Switches the instrument off until it is next used", keys: always(keyOff), changes: true},
	{name: "stop", help: "Stops a running program", keys: always(keyStop)},
	{name: "display-test", help: "Presses the TEST key", keys: always("D")},
	choice("beep", "Switches the beeper", "", option{"on", "d"}, option{"off", "e"}),
	choice("filter-motor", "Switches the filter motor; off, the signal test sends 10 values a second", "",
		option{"on", "Y"}, option{"off", "Z"}),
	choice("auto-off", "Sets whether it switches off 10 minutes after the last command", "", numbered("95", "off", "on")...),
	choice("unit", "Sets the unit of distances or angles; 0.1mm is metres with four decimals (DI2002)", "",
		numbered("40", "m", "ft", "gon", "", "deg", "", "0.1mm")...),
	{"offset", "METRES", "Sets the offset that is added to every distance, up to 9999.9999 either way", offsetKeys, true, ""},
	{
		"mask", "default|all|WORD...", "Adds words to every distance: " + strings.Join(maskWords, ", "),
		maskKeys, true, "",
	},
	{"show-mask", "[next|previous]...", "Shows the mask on the instrument's display, for up to six steps", showMaskKeys, false, ""},
	choice("baud", "Sets the baud rate (DI1600)", "baud",
		numbered("70", "110", "300", "600", "1200", "2400", "4800", "9600", "19200")...),
	choice("parity", "Sets the parity (DI1600)", "parity", numbered("71", "none", "odd", "even")...),
	choice("terminator", "Sets the terminator (DI1600)", "terminator", numbered("73", "cr", "crlf")...),
	choice("address", "Sets the address", "address", numbered("79", "0", "1", "2", "3", "4", "5", "6", "7", "8", "9")...),
}

func (d *driver) Commands() []acquire.Command {
	commands := []acquire.Command{{Name: "identity", Help: "Reads the type and firmware version", Run: d.runIdentity}}
	for _, p := range programs {
		commands = append(commands, acquire.Command{Name: p.name, Help: p.help, Run: d.runProgram(p)})
	}
	for _, o := range orders {
		commands = append(commands, acquire.Command{Name: o.name, Usage: o.usage, Help: o.help, Run: d.runOrder(o)})
	}
	return append(commands, acquire.Command{
		Name: "keys", Usage: "LETTERS", Run: d.runKeys,
		Help: "Sends letters as they are, such as the keys of a GTS5 keyboard, and prints the first replies",
	})
}

type runFunc = func(ctx context.Context, port *acquire.Port, args []string) (text string, changed bool, err error)

func misuse(name, usage string, args []string) error {
	return acquire.UsageError(fmt.Sprintf("%s: cannot take %q (use: %s)",
		name, strings.Join(args, " "), strings.TrimSpace(name+" "+usage)))
}

func (d *driver) runIdentity(ctx context.Context, port *acquire.Port, args []string) (string, bool, error) {
	if len(args) > 0 {
		return "", false, misuse("identity", "", args)
	}
	identity, err := d.Connect(ctx, port, nil)
	return identity, false, err
}

func (d *driver) runProgram(p program) runFunc {
	return func(ctx context.Context, port *acquire.Port, args []string) (string, bool, error) {
		if len(args) > 0 {
			return "", false, misuse(p.name, "", args)
		}
		var r result
		if err := d.link(port).measure(ctx, p, func(got result) { r = got }); err != nil {
			return "", false, err
		}
		if r.status != daq.OK {
			return "", false, acquire.UsageError(p.name + ": " + r.reason)
		}
		lines := make([]string, len(r.fields))
		for i := range r.fields {
			lines[i] = describe(&r.fields[i])
		}
		return strings.Join(lines, "\n"), false, nil
	}
}

func describe(field *gsi.Field) string {
	switch {
	case field.Text != nil:
		return field.Name + " " + textOf(field)
	case field.HasValue:
		return strings.TrimSpace(field.Name + " " + strconv.FormatFloat(field.Value, 'f', -1, 64) + " " + field.Unit)
	}
	return field.Name + " " + daq.Missing.String()
}

func (d *driver) runOrder(o order) runFunc {
	return func(ctx context.Context, port *acquire.Port, args []string) (string, bool, error) {
		lines := o.keys(args)
		if lines == nil {
			return "", false, misuse(o.name, o.usage, args)
		}
		l := d.link(port)
		if err := l.ready(ctx); err != nil {
			return "", false, err
		}
		for i, keys := range lines {
			switch answer, err := l.ask(ctx, keys, nil); {
			case err != nil:
				return "", o.changes, err
			case answer.refused:
				return "", o.changes && i > 0, acquire.UsageError(o.name + ": " + describeCode(answer.code))
			case !answer.accepted:
				return "", o.changes, fmt.Errorf("%s: the instrument did not confirm it (this model may lack the command)", o.name)
			}
		}
		if o.configKey != "" {
			return "done; now set " + o.configKey + " in the config to match", true, nil
		}
		return "done", o.changes, nil
	}
}

var letters = regexp.MustCompile(`^[A-Za-z0-9.+-]{1,17}$`) // what fits beside an address

func (d *driver) runKeys(ctx context.Context, port *acquire.Port, args []string) (string, bool, error) {
	if len(args) != 1 || !letters.MatchString(args[0]) {
		return "", false, misuse("keys", "LETTERS, at most 17 letters, digits, points and signs", args)
	}
	l := d.link(port)
	if err := l.ready(ctx); err != nil {
		return "", false, err
	}
	started := time.Now()
	if err := l.send(args[0]); err != nil {
		return "", true, err
	}
	var replies []string
	// Each letter may have a reply of its own.
	for wait := d.timeout; len(replies) < len(args[0]); wait = d.promptWait {
		line, _ := l.line(ctx, time.Now().Add(wait)) // stop meets a failed port again
		if line == nil {
			break
		}
		replies = append(replies, strconv.Quote(string(line)))
	}
	if len(replies) == 0 {
		replies = []string{"no reply"}
	}
	return strings.Join(replies, "\n"), true, l.stop(ctx, started, nil)
}

func always(keys string) func([]string) []string {
	return func(args []string) []string {
		if len(args) > 0 {
			return nil
		}
		return []string{keys}
	}
}

// option is one value of a setting.
type option struct{ name, keys string }

// numbered returns the options of RUN function RUN x RUN, where x counts the
// names from 0. An empty name is a number that is not in use.
func numbered(function string, names ...string) []option {
	var options []option
	for x, name := range names {
		if name != "" {
			options = append(options, option{name, sequence(function, strconv.Itoa(x))})
		}
	}
	return options
}

func choice(name, help, configKey string, options ...option) order {
	names := make([]string, len(options))
	for i, option := range options {
		names[i] = option.name
	}
	keys := func(args []string) []string {
		if i := slices.Index(names, strings.ToLower(strings.Join(args, " "))); i >= 0 {
			return []string{options[i].keys}
		}
		return nil
	}
	return order{name, strings.Join(names, "|"), help, keys, true, configKey}
}

func offsetKeys(args []string) []string {
	metres, err := strconv.ParseFloat(strings.Join(args, " "), 64)
	tenths := math.Round(metres * 1e4)
	if err != nil || !(math.Abs(tenths) < 1e8) || math.Abs(metres*1e4-tenths) > 1e-3 {
		return nil
	}
	return []string{sequence("44", strconv.FormatFloat(float64(int64(tenths))/1e4, 'f', -1, 64))}
}

var maskWords = []string{"21", "22", "32", "33", "34", "35", "38", "39", "56", "57"}

// maskKeys adds one word at a time, since more than four would not fit a line.
func maskKeys(args []string) []string {
	var lines []string
	for _, word := range args {
		switch {
		case strings.EqualFold(word, "default"):
			word = "00"
		case strings.EqualFold(word, "all"):
			word = "99"
		case !slices.Contains(maskWords, word):
			return nil
		}
		lines = append(lines, sequence("83", word, ""))
	}
	return lines
}

func showMaskKeys(args []string) []string {
	entries := []string{"84"}
	for _, step := range args {
		sign, ok := map[string]string{"next": "+", "previous": "-"}[strings.ToLower(step)]
		if !ok || len(args) > 6 {
			return nil
		}
		entries = append(entries, sign)
	}
	return []string{sequence(append(entries, "")...)}
}
