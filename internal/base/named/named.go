// Package named has the key by which maps and queries tell channels apart.
package named

import (
	"cmp"

	"github.com/daq/daq"
)

// Channel is a channel of a device, whatever its unit and the station's name. Corrections store its JSON form.
type Channel struct {
	Device string `json:"device"`
	Name   string `json:"channel"`
}

// ChannelOf returns the channel that a series belongs to.
func ChannelOf(series daq.Series) Channel { return Channel{series.Device, series.Channel} }

// Matches is the Match of a query for c.
func (c Channel) Matches(series daq.Series) bool { return ChannelOf(series) == c }

// Compare orders channels by device and name.
func (c Channel) Compare(other Channel) int {
	return cmp.Or(cmp.Compare(c.Device, other.Device), cmp.Compare(c.Name, other.Name))
}

func (c Channel) String() string { return c.Device + "." + c.Name }
