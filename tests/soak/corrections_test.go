//go:build linux

package soak

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"

	"github.com/daq/daq"
)

// correctable are the channels that get corrections. The channel untouched neither gets nor follows any.
var correctable = []string{stream, "strain.stress", "air.t", "tilt.x", "tilt.sum", "ts.P1_dh"}

const untouched = "tilt.y"

// correction is one that the station lists.
type correction struct {
	id, kind, channel string
	from, to          daq.Time
	made, withdrawn   daq.Time
	plus              float64 // what a correct adds to the channel
}

// made is a correction that the station has confirmed.
type made struct {
	id        string
	args      []string
	withdrawn bool
}

// chooseCorrection returns a command. Its time lies in the last minute, and its reason is what a correct adds.
func (b *bench) chooseCorrection(random *rand.Rand) []string {
	kind := []string{"exclude", "correct", "zero", "withdraw"}[random.IntN(4)]
	if inForce := slices.DeleteFunc(slices.Clone(b.made), func(m made) bool { return m.withdrawn }); kind == "withdraw" && len(inForce) > 0 {
		return []string{"corrections", "--withdraw", inForce[max(len(inForce)-1-random.IntN(4), 0)].id}
	} else if kind == "withdraw" {
		kind = "zero"
	}
	channel, plus := correctable[random.IntN(len(correctable))], strconv.Itoa(1+random.IntN(9))
	latest := now() - second
	from := latest - daq.Time(random.Float64()*float64(min(latest-b.began, 60*second))) - 1
	args := []string{kind, channel, "--from", from.String(), "--to", min(from+second+daq.Time(random.Int64N(8e6)), latest).String(), plus}
	if kind == "correct" {
		args = append(args, "--formula", cmp.Or(formulas[channel], "x")+" + "+plus)
	}
	return args
}

var takeBack = regexp.MustCompile(`--withdraw (\w+)`)

// correct may be refused, or be cut short by the fault. What the station has confirmed must hold.
func (b *bench) correct(args []string) {
	out, err := b.daq(args...)
	b.log.Info("correction", "args", args, "error", err)
	switch {
	case err != nil:
	case args[1] == "--withdraw":
		b.made[slices.IndexFunc(b.made, func(m made) bool { return m.id == args[2] })].withdrawn = true
	default:
		b.made = append(b.made, made{id: lastMatch(takeBack, out), args: args})
	}
}

func (b *bench) parseCorrections(listed []byte) (all []correction) {
	lines, err := csv.NewReader(bytes.NewReader(listed)).ReadAll()
	b.check(err)
	when := func(text string) (at daq.Time) {
		if text != "" {
			at, err = parseTime(text)
			b.check(err)
		}
		return at
	}
	counts := map[string]int{}
	for _, cells := range lines[1:] {
		c := correction{id: cells[0], made: when(cells[1]), kind: cells[3], channel: cells[4], from: when(cells[5]), to: when(cells[6]), withdrawn: when(cells[9])}
		_, err = fmt.Sscan(cells[8], &c.plus)
		b.check(err)
		all = append(all, c)
		if counts[c.kind]++; c.withdrawn != 0 {
			counts["withdrawn"]++
		}
	}
	b.Logf("corrections: %v", counts)
	for _, m := range b.made {
		if !slices.ContainsFunc(all, func(c correction) bool {
			return c.id == m.id && (c.withdrawn != 0 || !m.withdrawn) && slices.Equal(m.args[:6], []string{c.kind, c.channel, "--from", c.from.String(), "--to", c.to.String()})
		}) {
			b.Errorf("the station has confirmed %+v, and does not list it so", m)
		}
	}
	if len(b.made) == 0 {
		b.Error("every correction was refused")
	}
	return all
}
