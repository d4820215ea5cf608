// Package wall watches a list of prisms with a robotic total station.
//
// A [Job] sights them and stores what it reads. The coordinates come from those
// samples alone, by one reduction that serves the round and [Plan.Recompute] alike.
package wall

import (
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strings"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/survey"
	"github.com/daq/daq/internal/survey/geodesy"
)

// Wavelength is that of today's total stations, in µm.
const Wavelength = 0.658

// Plan is what a job measures, and how it is reduced.
type Plan struct {
	Device, Prefix string
	AngleUnit      string
	Points         []health.WallPoint
	Atmosphere     *survey.Atmosphere // may be nil

	File        string // that the points are from
	Faces, Sets int
}

// The channels that a round has besides those of its points.
const (
	setChannel      = "round_set"      // 0 as a round begins, and the number of each set as that begins
	durationChannel = "round_duration" // at the time of the results; a round that was cut short has none
	airChannel      = "atmosphere_ppm"
	// The instrument's own settings, at the time of each sighting.
	ppmChannel, constantChannel = "instrument_ppm", "instrument_constant"
)

// The endings of a point's channels.
var (
	sightingEndings     = [3]string{"_hz", "_v", "_distance"}
	positionEndings     = [3]string{"_east", "_north", "_height"}
	displacementEndings = [3]string{"_de", "_dn", "_dh"}
)

func position(p health.WallPoint) geodesy.Vector { return geodesy.Vector{p.East, p.North, p.Height} }

func isStation(p health.WallPoint) bool {
	return p.Role == health.FreeStation || p.Role == health.FixedStation
}

func (p *Plan) station() int { return slices.IndexFunc(p.Points, isStation) }

// having returns the indexes of the points with a role.
func (p *Plan) having(role health.Role) (indexes []int) {
	for i, point := range p.Points {
		if point.Role == role {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

func (p *Plan) model(hasWeather bool) geodesy.Model {
	return geodesy.Model{FreePosition: p.Points[p.station()].Role == health.FreeStation, FreeScale: !hasWeather}
}

// needed is how many references a result takes: enough to check each other, if the list has so many.
func (p *Plan) needed() int { return min(p.model(true).Solving()+1, len(p.having(health.Reference))) }

// Channels lists all that the plan writes.
func (p *Plan) Channels() (channels []acquire.Channel) {
	add := func(name, unit string) {
		channels = append(channels, acquire.Channel{Name: p.Prefix + name, Unit: unit, Label: name == setChannel, Direction: unit == p.AngleUnit})
	}
	for _, result := range p.results(reduction{points: make([]outcome, len(p.Points))}) {
		add(result.channel, result.unit)
	}
	for _, point := range p.Points {
		for i, unit := range []string{p.AngleUnit, p.AngleUnit, "m"} {
			if !isStation(point) {
				add(point.Name+sightingEndings[i], unit)
			}
		}
	}
	add(ppmChannel, "ppm")
	add(constantChannel, "m")
	add(setChannel, "")
	add(durationChannel, "s")
	if p.Atmosphere != nil {
		add(airChannel, "ppm")
	}
	return channels
}

// Writes reports whether a channel is one of the results, which [Plan.Recompute] replaces.
func (p *Plan) Writes(device, channel string) bool {
	name, prefixed := strings.CutPrefix(channel, p.Prefix)
	i := strings.LastIndexByte(name, '_')
	return device == p.Device && prefixed && i > 0 && p.find(name[:i]) >= 0 &&
		slices.Contains(slices.Concat(positionEndings[:], displacementEndings[:], []string{"_along", "_across", "_orientation", "_sd"}), name[i:])
}

// Meanings says, by channel, what each result depends on in the list. An edit of that puts a step into the channel.
func (p *Plan) Meanings() map[string]string {
	var datum []string
	for _, point := range p.Points {
		if point.Role == health.Reference || point.Role == health.FixedStation {
			datum = append(datum, fmt.Sprint(position(point), point.Constant))
		}
	}
	slices.Sort(datum)
	tied := fmt.Sprintf("tied to the references %08x", crc32.ChecksumIEEE(fmt.Append(nil, datum, p.Faces)))
	meanings := map[string]string{}
	for _, point := range p.Points {
		name, measured := p.Prefix+point.Name, tied
		if point.Constant != 0 {
			measured += fmt.Sprintf(", with a prism constant of %g mm", point.Constant)
		}
		for i, listed := range position(point) {
			meanings[name+positionEndings[i]] = measured
			meanings[name+displacementEndings[i]] = fmt.Sprintf("counted from %.4f m, %s", listed, measured)
		}
		if point.Axis != nil {
			meaning := fmt.Sprintf("counted from %.4f m and %.4f m on the axis %g, %s", point.East, point.North, *point.Axis, measured)
			meanings[name+"_along"], meanings[name+"_across"] = meaning, meaning
		}
	}
	return meanings
}

func (p *Plan) weakness(references []int, hasWeather bool) float64 {
	var ties []geodesy.Tie
	var targets []geodesy.Vector
	for i, point := range p.Points {
		if point.Role == health.Target {
			targets = append(targets, position(point))
		} else if slices.Contains(references, i) {
			ties = append(ties, geodesy.Tie{Position: position(point)})
		}
	}
	return p.model(hasWeather).Weakness(position(p.Points[p.station()]), ties, targets)
}

// Check returns why the points can give no result, or else what makes their results doubtful.
func (p *Plan) Check() (warnings []string, err error) {
	if n := len(p.having(health.FreeStation)) + len(p.having(health.FixedStation)); n != 1 {
		return nil, fmt.Errorf("%d rows have the role station or fixed (give the instrument exactly one)", n)
	}
	station, references, solving := p.Points[p.station()], p.having(health.Reference), p.model(true).Solving()
	for i, point := range p.Points {
		if !isStation(point) && math.Hypot(point.East-station.East, point.North-station.North) < 0.5 {
			return nil, fmt.Errorf("%s lies at the station, or straight above or below it (check its coordinates)", point.Name)
		}
		if j := slices.IndexFunc(p.Points[:i], func(other health.WallPoint) bool { return position(other).To(position(point)) < 2*maxJump }); j >= 0 {
			warnings = append(warnings, fmt.Sprintf("%s and %s are so close that one may be taken for the other as they move (keep prisms %g m apart)",
				p.Points[j].Name, point.Name, 2*maxJump))
		}
	}
	switch n, advice := len(references), fmt.Sprintf("(list %d or more, around the station)", solving+2); {
	case n < solving:
		return nil, fmt.Errorf("too few references: the station needs %d, and the list has %d %s", solving, n, advice)
	case n > geodesy.MaxTies:
		return nil, fmt.Errorf("%d references are too many (list at most %d, and the others as targets)", n, geodesy.MaxTies)
	case n == solving:
		warnings = append(warnings, "too few references to notice that one has moved "+advice)
	case n == solving+1:
		warnings = append(warnings, "too few references to tell which one has moved, so there is then no result "+advice)
	}
	switch weakness := p.weakness(references, p.Atmosphere != nil); {
	case weakness > 1000:
		return nil, errors.New("weak geometry: the references do not determine the station (check their coordinates, and spread them around it)")
	case weakness > geodesy.Weak:
		warnings = append(warnings, fmt.Sprintf("weak geometry: the references make results up to %.0f times less certain than a sighting "+
			"(spread them around the station, and as far out as the targets)", weakness))
	}
	return warnings, nil
}
