package computed

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/analysis/formula"
	"github.com/daq/daq/internal/base/durations"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/internal/station/pipeline"
)

const (
	maxChannels   = 1000
	maxDefinition = 60_000 // bytes, so that it fits an event and a note
)

// entry is a [[channel]] as it is written.
type entry struct {
	Name       string            `toml:"name"`
	Input      string            `toml:"input"`
	With       map[string]string `toml:"with"`
	MaxAge     time.Duration     `toml:"max_age"`
	Formula    string            `toml:"formula,control"`
	Unit       string            `toml:"unit"`
	Resolution float64           `toml:"resolution"`

	table *document.Table
	done  bool
}

// linker resolves entries, which may refer to each other in any order.
type linker struct {
	entries  []*entry
	known    *pipeline.Channels
	path     []*entry // each waits for the next
	channels Channels
}

// Read reads the section [[channel]], and adds its channels to those known.
func (all *Channels) Read(tables []*document.Table, known *pipeline.Channels) ([]pipeline.Spec, error) {
	if len(tables) > maxChannels {
		return nil, tables[maxChannels].Fail("name", "more than %d computed channels (spread them over several stations)", maxChannels)
	}
	l := linker{known: known}
	for _, t := range tables {
		e := &entry{table: t}
		if err := e.decode(); err != nil {
			return nil, err
		}
		l.entries = append(l.entries, e)
	}
	for _, e := range l.entries {
		if err := l.link(e); err != nil {
			return nil, err
		}
	}
	*all = l.channels
	return all.specs(), nil
}

func (e *entry) decode() error {
	t := e.table
	err := cmp.Or(t.DecodeAll(e), t.Require("name", `"strain.stress"`), t.Require("input", `"strain.bridge"`),
		t.Require("formula", `"0.21 * quarter(x, 2.1)"`))
	if err != nil {
		return err
	}
	if t.Has("resolution") && (e.Resolution < 1e-18 || e.Resolution > 1e9) {
		return t.Fail("resolution", "%v is out of range (give the step to round to, such as 0.01)", e.Resolution)
	}
	if err := document.CheckName(e.Unit); err != nil && e.Unit != "" {
		return t.Blame("unit", err)
	}
	return nil
}

// isNamed reports whether "device.channel" means e, whose name may leave out the device.
func (e *entry) isNamed(reference string) bool {
	device, short := strings.CutSuffix(reference, "."+e.Name)
	return reference == e.Name && strings.Contains(reference, ".") || short && strings.HasPrefix(e.Input, device+".")
}

// link adds e's channel, after those that it reads.
func (l *linker) link(e *entry) (err error) {
	if e.done {
		return nil
	}
	l.path = append(l.path, e)
	defer func() { l.path = l.path[:len(l.path)-1] }()

	t, c := e.table, &Channel{unit: e.Unit, maxAge: e.MaxAge, resolution: e.Resolution}
	if c.input, err = l.resolve(t, "input", e.Input); err != nil {
		return err
	}
	symbols := []string{"x"}
	for _, symbol := range slices.Sorted(maps.Keys(e.With)) {
		if symbol == "x" {
			return t.Fail("with", "x is the input (choose another name)")
		}
		if err := formula.CheckVariable(symbol); err != nil {
			return t.Blame("with", err)
		}
		from, err := l.resolve(t, "with", e.With[symbol])
		if err != nil {
			return err
		}
		c.with, symbols = append(c.with, variable{symbol, from}), append(symbols, symbol)
	}
	if c.formula, err = formula.Parse(e.Formula, symbols...); err != nil {
		return t.Blame("formula", err)
	}
	if len(c.definition()) > maxDefinition {
		return t.Fail("formula", "is too long, together with the formulas that it builds on (keep them under %d bytes)", maxDefinition)
	}
	if err := l.register(e, c); err != nil {
		return err
	}
	l.warnOfStaleInputs(t, c)
	l.channels, e.done = append(l.channels, c), true
	return nil
}

// warnOfStaleInputs is about a formula that would run for months and give little of use.
func (l *linker) warnOfStaleInputs(t *document.Table, c *Channel) {
	maxAge := cmp.Or(c.maxAge, defaultMaxAge)
	for _, v := range c.with {
		if l.known.Rate == nil || v.Device == c.input.Device {
			continue
		}
		// Channels that are read equally often may well be read together.
		if rate := l.known.Rate(v.Device); rate > 0 && 1/rate > maxAge.Seconds()*1.001 && l.known.Rate(c.input.Device) > rate {
			t.Warn("with", "%v is read about every %s but serves for only %s, so many results will be missing (raise max_age, or read it more often)",
				v.name, durations.Words(time.Duration(1e9/rate).Round(time.Millisecond)), durations.Words(maxAge))
		}
	}
}

// register names c as a channel of its input's device.
func (l *linker) register(e *entry, c *Channel) error {
	t, device := e.table, c.input.Device
	short, hasDevice := strings.CutPrefix(e.Name, device+".")
	if !hasDevice && strings.Contains(short, ".") {
		return t.Fail("name", "a computed channel belongs to its input's device (name it %q)", device+short[strings.LastIndex(short, "."):])
	}
	if err := document.CheckName(short); err != nil {
		return t.Blame("name", err)
	}
	if strings.Contains(short+" ", definition.Separator) {
		return t.Fail("name", "holds an equals sign (remove it)")
	}
	c.name = name{Device: device, Name: short}
	input, _ := l.known.Lookup(device, c.input.Name)
	listed := c.listing()
	listed.OnChange = input.OnChange
	if err := l.known.Add(listed); err != nil {
		return t.Fail("name", "%v (choose another name)", err)
	}
	return nil
}

// resolve finds "device.channel", which an entry further down may yet define.
func (l *linker) resolve(t *document.Table, key, reference string) (source, error) {
	found, err := l.known.Find(reference)
	if i := slices.IndexFunc(l.entries, func(e *entry) bool { return e.isNamed(reference) }); err != nil && i >= 0 {
		if start := slices.Index(l.path, l.entries[i]); start >= 0 {
			var names []string
			for _, e := range l.path[start:] {
				names = append(names, e.Name)
			}
			return source{}, t.Fail(key, "a loop: %s needs %s (let one of them read a measured channel)", strings.Join(names, " needs "), names[0])
		}
		if err := l.link(l.entries[i]); err != nil {
			return source{}, err
		}
		found, err = l.known.Find(reference)
	}
	if err != nil {
		return source{}, t.Blame(key, err)
	}
	s := source{name: found.Key(), polled: found.Polled}
	if s.computed = l.channels.find(s.name); s.computed != nil {
		s.polled = s.computed.input.polled
	}
	return s, nil
}
