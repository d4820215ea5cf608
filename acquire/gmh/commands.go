package gmh

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/codec/easybus"
)

// topic is a query as commands and decoded captures name it.
type topic struct {
	query   easybus.Query
	name    string
	help    string
	hasUnit bool // it is given in the displayed unit
}

var topics = []topic{
	{easybus.Value, "value", "Reads the displayed value", true},
	{easybus.Minimum, "min", "Reads the lowest value in the meter's memory", true},
	{easybus.Maximum, "max", "Reads the highest value in the meter's memory", true},
	{easybus.RangeLow, "range-min", "Reads the lower end of the measuring range", false},
	{easybus.RangeHigh, "range-max", "Reads the upper end of the measuring range", false},
	{easybus.Unit, "unit", "Reads the displayed unit", false},
	{easybus.Status, "status", "Reads the status word: alarms, errors and low battery", false},
	{easybus.Serial, "serial", "Reads the serial number", false},
}

func (d *driver) Commands() []acquire.Command {
	commands := []acquire.Command{d.command("info", "Reads all that the meter tells", topics)}
	for _, t := range topics {
		commands = append(commands, d.command(t.name, t.help, []topic{t}))
	}
	return commands
}

// command reads some topics from one address, or from every channel.
func (d *driver) command(name, help string, about []topic) acquire.Command {
	run := func(ctx context.Context, port *acquire.Port, args []string) (string, bool, error) {
		meters, err := d.choose(args)
		if err != nil {
			return "", false, err
		}
		d.dialog.Follow(port)
		var lines []string
		answered := false
		for _, m := range meters {
			for _, t := range about {
				text, err := m.describe(ctx, t)
				if fatal(err) != nil {
					return "", false, err
				}
				if errors.Is(err, acquire.ErrSilent) {
					text = "no reply"
				} else if err != nil {
					text = err.Error()
				}
				lines = append(lines, fmt.Sprintf("%s %s: %s", m.name, t.name, text))
				if errors.Is(err, acquire.ErrSilent) && t == about[0] {
					break
				}
				answered = true
			}
		}
		// One dead address is no fault of the connection, which the others use.
		if !answered && slices.Equal(meters, d.meters) {
			return "", false, d.silence()
		}
		return strings.Join(lines, "\n"), false, nil
	}
	return acquire.Command{Name: name, Usage: "[CHANNEL|ADDRESS]", Help: help, Run: run}
}

func (d *driver) choose(args []string) ([]*meter, error) {
	if len(args) == 0 {
		return d.meters, nil
	}
	address, err := strconv.Atoi(args[0])
	var names []string
	for _, m := range d.meters {
		if len(args) == 1 && (m.name == args[0] || int(m.address) == address) {
			return []*meter{m}, nil
		}
		names = append(names, m.name)
	}
	if len(args) > 1 || err != nil || address < 1 || address > maxAddress {
		return nil, acquire.UsageError(fmt.Sprintf("no channel %q (give one of %s, or an address from 1 to %d)",
			strings.Join(args, " "), strings.Join(names, ", "), maxAddress))
	}
	return []*meter{{driver: d, name: addressName(uint8(address)), address: uint8(address)}}, nil
}

func (m *meter) describe(ctx context.Context, t topic) (string, error) {
	if !t.hasUnit {
		answer, err := m.ask(ctx, t.query, m.driver.dialog.Timeout)
		return replyText(answer.Frame), err
	}
	answer, unit, err := m.measure(ctx, t.query)
	if number, _ := answer.Measurement(); number.Failed {
		unit = ""
	}
	return strings.TrimSpace(replyText(answer.Frame) + " " + unit), err
}

func addressName(address uint8) string { return fmt.Sprintf("address_%d", address) }
