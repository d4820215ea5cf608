package plcd

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/internal/dialog"
	"github.com/daq/daq/codec/plcd"
	"github.com/daq/daq/internal/base/durations"
)

// The data modes, by the sensor's numbers.
const (
	polling     = 1
	trigger     = 2 // it measures on a pulse at its trigger input, and sends the result
	triggerHold = 3 // the same, but it waits to be asked for the result
	continuous  = 4
)

var modeNames = []string{"polling", "trigger", "trigger-hold", "continuous"}

// setting is something that the config and a command can set. Its value is a
// positive number.
type setting struct {
	name             plcd.Name
	key, usage, help string
	choices          string

	parse  func(text string) (int, bool) // from the user
	show   func(int) string              // to the user
	decode func(plcd.Reply) (int, bool)
	encode func(int) string
}

// settings has the mode last, so that a sensor never starts sending at a wrong interval.
var settings = []setting{averaging, interval, dataMode}

var averaging = setting{
	name: plcd.MeasAVG, key: "averaging", usage: "[COUNT]", choices: "1 to 99",
	help: "Reads or sets how many measurements make one result",
	parse: func(text string) (int, bool) {
		count, err := strconv.Atoi(text)
		return count, err == nil && count >= 1 && count <= 99
	},
	show:   strconv.Itoa,
	decode: plcd.Reply.Int,
	encode: func(count int) string { return fmt.Sprintf("%02d", count) },
}

// interval is in seconds.
var interval = setting{
	name: plcd.ContTime, key: "interval", usage: "[INTERVAL]", choices: "1s to 59s, 1m to 59m, or 1h to 24h",
	help: "Reads or sets the time between results in continuous mode",
	parse: func(text string) (int, bool) {
		length, err := durations.Parse(text)
		_, fits := plcd.AppendInterval(nil, length)
		return int(length / time.Second), err == nil && fits
	},
	show: func(seconds int) string { return strings.TrimPrefix(encodeInterval(seconds), "0") },
	decode: func(r plcd.Reply) (int, bool) {
		length, ok := r.Interval()
		return int(length / time.Second), ok
	},
	encode: encodeInterval,
}

func encodeInterval(seconds int) string {
	text, _ := plcd.AppendInterval(nil, time.Duration(seconds)*time.Second)
	return string(text)
}

var dataMode = setting{
	name: plcd.DataMode, key: "data_mode", usage: "[" + strings.Join(modeNames, "|") + "]",
	choices: "one of " + strings.Join(modeNames, ", "),
	help:    "Reads or sets what makes the sensor measure and send",
	parse: func(text string) (int, bool) {
		mode, err := strconv.Atoi(text)
		if err != nil {
			mode = slices.Index(modeNames, strings.ToLower(text)) + 1
		}
		return mode, mode >= polling && mode <= continuous
	},
	show: func(mode int) string { return modeNames[mode-1] },
	decode: func(r plcd.Reply) (int, bool) {
		mode, ok := r.Int()
		return mode, ok && mode >= polling && mode <= continuous
	},
	encode: strconv.Itoa,
}

func (s setting) refusal(text string) string {
	return fmt.Sprintf("the sensor cannot be set to %q (use %s)", text, s.choices)
}

// readKeys returns the settings that the config asks for, and its measuring time.
func readKeys(config acquire.Settings) (map[plcd.Name]int, time.Duration, error) {
	var keys struct {
		DataMode  *string       `toml:"data_mode"`
		Interval  *string       `toml:"interval"`
		Averaging *int          `toml:"averaging"`
		Measuring time.Duration `toml:"measuring_time"`
	}
	if err := config.Decode(&keys); err != nil {
		return nil, 0, err
	}
	texts := map[plcd.Name]*string{plcd.DataMode: keys.DataMode, plcd.ContTime: keys.Interval}
	if keys.Averaging != nil {
		texts[plcd.MeasAVG] = new(strconv.Itoa(*keys.Averaging))
	}
	wanted := map[plcd.Name]int{}
	for _, s := range settings {
		if text := texts[s.name]; text != nil {
			value, ok := s.parse(*text)
			if !ok {
				return nil, 0, &acquire.SettingError{Key: s.key, Problem: s.refusal(*text)}
			}
			wanted[s.name] = value
		}
	}
	return wanted, keys.Measuring, nil
}

// read returns 0 with an error.
func (d *driver) read(ctx context.Context, s setting) (int, error) {
	return s.outcome(d.insist(ctx, s.name))
}

// write returns the value that the sensor has afterwards.
func (d *driver) write(ctx context.Context, s setting, value int) (int, error) {
	got, err := d.ask(ctx, s.name, s.encode(value))
	if dialog.Failed(err) { // it may have obeyed without a word
		return d.read(ctx, s)
	}
	return s.outcome(got, err)
}

func (s setting) outcome(got reply, err error) (int, error) {
	if err != nil {
		return 0, err
	}
	value, ok := s.decode(got.Reply)
	if !ok {
		return 0, fmt.Errorf("DS_%s is %q, which the manual does not list: %w", s.name, got.AppendText(nil), errRefused)
	}
	return value, nil
}
