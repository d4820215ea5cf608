package pipeline

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/config/document"
)

// Channel is a channel that the config foresees.
type Channel struct {
	Device string
	acquire.Channel
	// Writer names the job or stage that derives the channel, such as
	// `job "edm"`. It is empty if the instrument measures it.
	Writer string
	// Computed says that a formula makes it, with a sample for each of its input's.
	Computed bool
	// Input is the channel of the same device that a stage derives it from, if any.
	Input string
	// Polled says that it is measured, and that no job streams its device.
	Polled bool
	// Sporadic says that its samples come in bursts or now and then, so that a long pause is no loss.
	Sporadic bool
	// Every is the length of a statistic's windows. Its samples have the time of their start, and come at their end.
	Every time.Duration
	// Meaning, if the config has a say in that, tells how the instrument's answer becomes this value.
	Meaning string
}

// Key returns the channel's names.
func (c Channel) Key() named.Channel { return named.Channel{Device: c.Device, Name: c.Name} }

// String returns "device.channel".
func (c Channel) String() string { return c.Key().String() }

// Channels lists a station's channels, measured and derived. The zero value is empty.
type Channels struct {
	// Rate, if set, tells how often a second a device is read: infinite if that is unknown, 0 if never.
	Rate func(device string) float64

	devices    []string
	directions map[string][]string // globs, by device
	channels   map[string][]Channel
	index      map[named.Channel]int // into a device's channels
}

// AddDevice lists a device and what it measures. Its channels that match any of directions, now or later, are directions.
func (c *Channels) AddDevice(device string, measured []acquire.Channel, directions ...string) {
	if c.channels == nil {
		c.channels, c.index, c.directions = map[string][]Channel{}, map[named.Channel]int{}, map[string][]string{}
	}
	c.directions[device] = directions
	c.devices, c.channels[device] = append(c.devices, device), slices.Grow(c.channels[device], len(measured))
	for _, channel := range measured {
		c.add(Channel{Device: device, Channel: channel})
	}
}

// Add lists a derived channel of a listed device. If the name is taken, the
// error says by whom, and the caller adds the remedy.
func (c *Channels) Add(channel Channel) error {
	other, taken := c.Lookup(channel.Device, channel.Name)
	switch {
	case taken && other.Writer == "":
		return fmt.Errorf("the device itself writes the channel %q too", channel.Name)
	case taken:
		return fmt.Errorf("%s writes the channel %q too", other.Writer, channel.Name)
	}
	c.add(channel)
	return nil
}

func (c *Channels) add(channel Channel) {
	// A statistic knows what it is: the deviation of directions is none.
	if globs := c.directions[channel.Device]; len(globs) > 0 && channel.Every == 0 && glob.Selects(globs, channel.Name) {
		channel.Direction = true
	}
	c.index[channel.Key()] = len(c.channels[channel.Device])
	c.channels[channel.Device] = append(c.channels[channel.Device], channel)
}

// Of returns a device's channels: the measured ones, then the derived. Whoever lists them may complete them.
func (c *Channels) Of(device string) []Channel { return c.channels[device] }

// All yields the channels of all devices.
func (c *Channels) All() iter.Seq[Channel] {
	return func(yield func(Channel) bool) {
		for _, device := range c.devices {
			for _, channel := range c.Of(device) {
				if !yield(channel) {
					return
				}
			}
		}
	}
}

// Source returns the channel that gives a computed one its times, or else that itself.
func (c *Channels) Source(channel Channel) Channel {
	if input, found := c.Lookup(channel.Device, channel.Input); found && channel.Computed {
		return c.Source(input)
	}
	return channel
}

// Names returns the names of a device's channels.
func (c *Channels) Names(device string) []string {
	var names []string
	for _, channel := range c.Of(device) {
		names = append(names, channel.Name)
	}
	return names
}

// Lookup returns a device's channel.
func (c *Channels) Lookup(device, name string) (Channel, bool) {
	i, found := c.index[named.Channel{Device: device, Name: name}]
	if !found {
		return Channel{}, false
	}
	return c.Of(device)[i], true
}

// Place returns where a listed channel stands in [Channels.Of].
func (c *Channels) Place(device, name string) int {
	return c.index[named.Channel{Device: device, Name: name}]
}

// Select returns the channel that a reference names or, if that is a glob, those that it matches.
func (c *Channels) Select(reference string) (selected []Channel, isGlob bool, _ error) {
	if channel, err := c.Find(reference); err == nil || !glob.IsPattern(reference) {
		return []Channel{channel}, false, err
	}
	for channel := range c.All() {
		if glob.SelectsChannel([]string{reference}, channel.Device, channel.Name) {
			selected = append(selected, channel)
		}
	}
	return selected, true, nil
}

// Find resolves "device.channel". Both names may hold dots.
func (c *Channels) Find(reference string) (Channel, error) {
	var failure error
	for _, device := range c.devices {
		if name, ok := strings.CutPrefix(reference, device+"."); ok {
			if channel, found := c.Lookup(device, name); found {
				return channel, nil
			}
			failure = fmt.Errorf("device %q has no channel %q (%s)", device, name, document.Suggest(name, c.Names(device)))
		}
	}
	if failure != nil {
		return Channel{}, failure
	}
	device, _, ok := strings.Cut(reference, ".")
	if !ok {
		return Channel{}, fmt.Errorf(`%q names no channel (write "device.channel")`, reference)
	}
	return Channel{}, fmt.Errorf("no device %q (%s)", device, document.Suggest(device, c.devices))
}
