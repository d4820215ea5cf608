package geocom

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/totalstation"
)

// command is an [acquire.Command] whose arguments are numbers.
type command struct {
	name, usage, help string
	least, most       int  // arguments
	changes           bool // it may change a setting
	run               func(ctx context.Context, port *acquire.Port, numbers []float64) (string, error)
}

func (d *driver) Commands() (commands []acquire.Command) {
	for _, c := range []command{
		{name: "info", help: "Reads the identity, and the corrections that the instrument applies", run: d.runInfo},
		{name: "angles", help: "Reads where the telescope points, and the compensator's tilts", run: d.runAngles},
		{name: "measure", help: "Centres on the prism in view, and measures it", run: d.runMeasure},
		{name: "turn", usage: "HZ V", help: "Turns the telescope to these angles, in " + d.unit, least: 2, most: 2, run: d.runTurn},
		{name: "park", help: "Turns the telescope down", run: d.runPark},
		{name: "call", usage: "RPC [NUMBER...]", help: "Makes any GeoCOM call, and prints the values of its reply", least: 1, most: 16, changes: true, run: d.runCall},
	} {
		commands = append(commands, acquire.Command{Name: c.name, Usage: c.usage, Help: c.help,
			Run: func(ctx context.Context, port *acquire.Port, args []string) (string, bool, error) {
				return d.run(ctx, port, c, args)
			}})
	}
	return commands
}

func (d *driver) run(ctx context.Context, port *acquire.Port, c command, args []string) (text string, changed bool, err error) {
	numbers, fit := make([]float64, len(args)), len(args) >= c.least && len(args) <= c.most
	for i, arg := range args {
		numbers[i], err = strconv.ParseFloat(arg, 64)
		fit = fit && err == nil && math.Abs(numbers[i]) < 1e9
	}
	if !fit {
		return "", false, acquire.UsageError(fmt.Sprintf("%s: cannot take %q (use: %s)", c.name, strings.Join(args, " "), strings.TrimSpace(c.name+" "+c.usage)))
	}
	if err := d.dialog.Attach(ctx, port); err != nil {
		return "", false, err
	}
	text, err = c.run(ctx, port, numbers)
	if _, misused := errors.AsType[acquire.UsageError](err); misused || err != nil && !isFault(err) {
		return "", false, acquire.UsageError(c.name + ": " + err.Error()) // the connection is sound
	}
	if err != nil {
		return "", c.changes, err
	}
	return cmp.Or(text, "done"), c.changes, nil
}

func (d *driver) runInfo(ctx context.Context, _ *acquire.Port, _ []float64) (string, error) {
	identity, err := d.identify(ctx)
	if err != nil {
		return "", err
	}
	s, err := d.readSettings(ctx)
	if err != nil {
		return "", err
	}
	text := fmt.Sprintf("%s\nppm: %.2f\nprism constant: %.1f mm\ntarget recognition: %t\nchecksums: %t",
		identity, s.ppm, s.constant*1000, s.atr, d.checked)
	got, err := d.ask(ctx, getAtmosphere)
	if isFault(err) {
		return "", err
	}
	if metres := got.numbers[0]; metres > 400e-9 && metres < 1600e-9 {
		text += fmt.Sprintf("\nwavelength: %.0f nm", metres*1e9)
	}
	return text, nil
}

func (d *driver) runAngles(ctx context.Context, _ *acquire.Port, _ []float64) (string, error) {
	got, err := d.ask(ctx, getAngles, autoTilt)
	in := func(i int) string { return fmt.Sprintf("%.4f %s", d.angle(got.numbers[i]), d.unit) }
	return fmt.Sprintf("hz %s\nv %s\ntilt across %s\ntilt along %s", in(0), in(1), in(4), in(5)), err
}

func (d *driver) runMeasure(ctx context.Context, port *acquire.Port, _ []float64) (string, error) {
	s, err := d.Sight(ctx, port, totalstation.Aim{Here: true})
	var lines []string
	for i, channel := range d.Channels() {
		lines = append(lines, fmt.Sprintf("%s %g %s", channel.Name, d.values(s)[i], channel.Unit))
	}
	return strings.Join(lines, "\n"), err
}

func (d *driver) runTurn(ctx context.Context, _ *acquire.Port, angles []float64) (string, error) {
	return "", d.turn(ctx, totalstation.Direction{Hz: angles[0] / totalstation.PerRadian(d.unit), V: angles[1] / totalstation.PerRadian(d.unit)})
}

func (d *driver) runPark(ctx context.Context, port *acquire.Port, _ []float64) (string, error) {
	return "", d.Park(ctx, port)
}

// runCall sends its request only once, as it cannot know whether twice would do harm.
func (d *driver) runCall(ctx context.Context, _ *acquire.Port, numbers []float64) (string, error) {
	rpc := numbers[0]
	if rpc != math.Trunc(rpc) || rpc < 0 || rpc > math.MaxUint16 {
		return "", acquire.UsageError(fmt.Sprintf("%g is no RPC (use a whole number up to 65535)", rpc))
	}
	got, err := d.exchange(ctx, call{int(rpc), anyValues, search.patience}, numbers[1:])
	return strings.ToValidUTF8(string(got.Values), "?"), cmp.Or(err, failure(cmp.Or(got.Link, got.Code)))
}
