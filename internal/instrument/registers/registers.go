// Package registers holds the config keys of a Modbus register, which the driver and its simulator both read.
package registers

import (
	"cmp"
	"strings"

	"github.com/daq/daq/codec/modbus"
)

// Keys is one item of a device's key "registers", unchecked.
type Keys struct {
	Name     string   `toml:"name"`
	Coil     *int     `toml:"coil"`
	Discrete *int     `toml:"discrete"`
	Holding  *int     `toml:"holding"`
	Input    *int     `toml:"input"`
	Type     string   `toml:"type"`
	Order    string   `toml:"order"`
	Scale    *float64 `toml:"scale"`
	Offset   float64  `toml:"offset"`
	Unit     string   `toml:"unit"`
	Invalid  []string `toml:"invalid,single,literal"`
}

// Addresses is indexed by [modbus.Table], and nil for the tables that are not named.
func (k Keys) Addresses() []*int {
	return []*int{modbus.Coil: k.Coil, modbus.Discrete: k.Discrete, modbus.Holding: k.Holding, modbus.Input: k.Input}
}

// Format returns the keys type, order and scale, or their defaults.
func (k Keys) Format() (kind modbus.Type, order string, scale float64) {
	return modbus.Type(cmp.Or(strings.ToLower(k.Type), "uint16")), cmp.Or(strings.ToUpper(k.Order), "ABCD"), *cmp.Or(k.Scale, new(1.0))
}
