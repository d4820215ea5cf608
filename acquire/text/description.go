package text

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/text"
)

const (
	maxChannels = 1000
	longestWait = 20 * time.Minute // SDI-12 allows a measurement 999 s
	exampleRead = `read = [{ send = "READ?", match = "{voltage V}" }]`
)

type keys struct {
	Terminator   *string           `toml:"terminator,control"`
	SerialNumber string            `toml:"serial_number"`
	Identify     string            `toml:"identify,control"`
	Start        []string          `toml:"start,control,single"`
	Stop         []string          `toml:"stop,control,single"`
	Read         []entryKeys       `toml:"read,single"`
	Errors       map[string]string `toml:"errors"`
}

type entryKeys struct {
	Send     *string           `toml:"send,control"`
	Match    []string          `toml:"match,control,single"`
	Checksum string            `toml:"checksum"`
	Wait     time.Duration     `toml:"wait,zero"`
	Errors   map[string]string `toml:"errors"`
}

// description is what the config says about an instrument, checked and compiled.
type description struct {
	keys
	terminator string
	channels   []acquire.Channel
	// requests has one without a send if the instrument is only listened to.
	requests []*request
}

// request is an entry of "read" that sends, and those after it that only match.
type request struct {
	send     *string
	entries  []*entry
	channels []acquire.Channel
	wait     time.Duration

	measures bool // it starts an SDI-12 measurement

	latency   time.Duration // of its slowest recent answer; zero before the first
	announced time.Duration // by the last reply, if it measures
}

// An SDI-12 sensor answers a command such as 0M! with its address, the seconds that it needs, and a count.
var (
	sdi12Measure      = regexp.MustCompile(`^[0-9A-Za-z](?:[MC]C?[0-9]?|V|HA)!$`)
	sdi12Announcement = regexp.MustCompile(`^\x00*[0-9A-Za-z]([0-9]{3})[0-9]{1,3}\s*$`)
)

// noteWait takes the time that a reply announces. Asking earlier would abort the measurement, or fetch the last.
func (r *request) noteWait(reply []byte) {
	if !r.measures {
		return
	}
	if found := sdi12Announcement.FindSubmatch(reply); found != nil {
		r.announced, _ = time.ParseDuration(string(found[1]) + "s")
	}
}

// entry is the templates of one item of "read".
type entry struct {
	templates []*text.Template
	errors    []errorLine
	checksum  bool
	parity    bool // the port checks it
	channels  []acquire.Channel

	stripped []byte     // the last line without its checksum
	nearest  difference // of the last line from the templates that it does not match
	width    int        // of the last line that matched and had no zero byte before it
}

type errorLine struct {
	template *text.Template
	status   daq.Status
}

func blame(key, format string, args ...any) error {
	return &acquire.SettingError{Key: key, Problem: fmt.Sprintf(format, args...)}
}

func describe(settings acquire.Settings) (*description, error) {
	d := &description{terminator: settings.Terminator}
	if err := settings.Decode(&d.keys); err != nil {
		return nil, err
	}
	if d.Terminator == nil { // or else an empty one is meant
		d.terminator = cmp.Or(d.terminator, "\r\n")
	}
	if d.SerialNumber != "" && d.Identify == "" {
		return nil, blame("serial_number", `daq cannot ask for it (add a line such as identify = "*IDN?")`)
	}
	common, err := compileErrors("errors", d.Errors)
	if err != nil {
		return nil, err
	}
	for i, keys := range d.Read {
		path := fmt.Sprintf("read.%d.", i)
		e, err := compileEntry(path, keys, common)
		if err == nil {
			e.parity = settings.Line.Parity == 'E' || settings.Line.Parity == 'O'
			err = d.add(path, keys, e)
		}
		if err != nil {
			return nil, err
		}
	}
	switch {
	case len(d.Read) == 0:
		return nil, blame("read", "missing (add a line such as %s)", exampleRead)
	case len(d.channels) == 0:
		return nil, blame("read", "no template names a number (put a name in braces, as in %s)", exampleRead)
	case len(d.channels) > maxChannels:
		return nil, blame("read", "more than %d channels (skip some numbers with {})", maxChannels)
	}
	return d, nil
}

// asks reports whether the instrument must be asked for its values.
func (d *description) asks() bool {
	return slices.ContainsFunc(d.Read, func(e entryKeys) bool { return e.Send != nil })
}

func (d *description) add(path string, keys entryKeys, e *entry) error {
	switch {
	case keys.Send == nil && len(keys.Match) == 0:
		return blame(path+"match", "missing (give a template, as in %s)", exampleRead)
	case keys.Send != nil && *keys.Send+d.terminator == "":
		return blame(path+"send", "is empty, and so is the terminator (leave send out to listen)")
	case keys.Wait > 0 && !d.asks():
		return blame(path+"wait", "is a pause between requests, and no entry has a send (remove it)")
	case keys.Wait > longestWait:
		return blame(path+"wait", "%v is too long (allow at most 20m)", keys.Wait)
	}
	if n := len(d.requests); n == 0 || keys.Send != nil || d.requests[n-1].wait > 0 {
		d.requests = append(d.requests, &request{send: keys.Send, measures: keys.Send != nil && sdi12Measure.MatchString(*keys.Send)})
	}
	r := d.requests[len(d.requests)-1]
	if r.wait = keys.Wait; len(e.templates) > 0 {
		r.entries = append(r.entries, e)
	}
	for _, channel := range e.channels {
		i := slices.IndexFunc(d.channels, func(c acquire.Channel) bool { return c.Name == channel.Name })
		switch {
		case i < 0:
			d.channels, r.channels = append(d.channels, channel), append(r.channels, channel)
		case d.channels[i] != channel:
			return blame(path+"match", "%q has the units %q and %q (give it one, or use two names)", channel.Name, d.channels[i].Unit, channel.Unit)
		case !slices.Contains(r.channels, channel):
			return blame(path+"match", "an earlier request reads %q too (give each number its own name)", channel.Name)
		}
	}
	return nil
}

func compileEntry(path string, keys entryKeys, common []errorLine) (*entry, error) {
	own, err := compileErrors(path+"errors", keys.Errors)
	if err != nil {
		return nil, err
	}
	e := &entry{errors: append(own, common...), checksum: strings.EqualFold(keys.Checksum, "xor")}
	if !e.checksum && keys.Checksum != "" && !strings.EqualFold(keys.Checksum, "none") {
		return nil, blame(path+"checksum", `%q is unknown (use "xor" for NMEA and Gill, or skip the sum with {})`, keys.Checksum)
	}
	for _, source := range keys.Match {
		template, err := text.Compile(source)
		if err != nil {
			return nil, blame(path+"match", "%q: %v", source, err)
		}
		if e.checksum && (strings.HasSuffix(source, "*{}") || strings.ContainsAny(source, "\x02\x03")) {
			return nil, blame(path+"match", "%q never matches, as checksum takes *hh, STX and ETX away (leave them out)", source)
		}
		e.templates = append(e.templates, template)
		for _, field := range template.Fields() {
			if channel := (acquire.Channel{Name: field.Name, Unit: field.Unit}); !slices.Contains(e.channels, channel) {
				e.channels = append(e.channels, channel)
			}
		}
	}
	return e, nil
}

// compileErrors puts longer templates first: a table has no order, and they say more.
func compileErrors(key string, table map[string]string) (lines []errorLine, _ error) {
	longerFirst := func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) }
	for _, source := range slices.SortedFunc(maps.Keys(table), longerFirst) {
		template, err := text.Compile(source)
		if err != nil {
			return nil, blame(key, "%q: %v", source, err)
		}
		status, known := parseStatus(strings.ToLower(table[source]))
		if !known {
			return nil, blame(key, "%q: %q is no status (use overrange, underrange, missing, or error- and a number)", source, table[source])
		}
		lines = append(lines, errorLine{template, status})
	}
	return lines, nil
}

func parseStatus(name string) (daq.Status, bool) {
	if digits, numbered := strings.CutPrefix(name, "error-"); numbered {
		number, err := strconv.ParseUint(digits, 10, 32)
		return daq.InstrumentError(uint32(number)), err == nil && number <= math.MaxInt32
	}
	for _, status := range []daq.Status{daq.Overrange, daq.Underrange, daq.Missing, daq.Timeout, daq.Checksum} {
		if status.String() == name {
			return status, true
		}
	}
	return 0, false
}
