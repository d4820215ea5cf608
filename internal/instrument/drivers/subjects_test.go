package drivers_test

import (
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim"
	"github.com/daq/daq/internal/instrument/sim/geocomsim"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
	"github.com/daq/daq/internal/instrument/sim/gsv3sim"
	"github.com/daq/daq/internal/instrument/sim/hsi88sim"
	"github.com/daq/daq/internal/instrument/sim/modbussim"
	"github.com/daq/daq/internal/instrument/sim/plcdsim"
)

// subject is what the common suite must know of a driver.
type subject struct {
	keys    string
	timeout time.Duration
	// One channel of its simulator, and the range in which that stays.
	channel   string
	low, high float64
	// unstoppable is set if no command makes the instrument stop sending.
	unstoppable bool
	// variants are simulators that follow other readings of the manual. Each must pass the whole suite.
	variants    map[string]func(acquire.Settings) sim.Instrument
	variantKeys string // if set, in place of keys
}

// subjects has each driver under its name, and under "name,way" if other keys make it work in another way.
var subjects = map[string]subject{
	"gsv3": {keys: "rate = 1220", channel: "bridge", low: -0.14, high: 0.14, variants: gsv3sim.Variants, variantKeys: "rate = 100"},

	"gsi": {keys: "address = 1", channel: "slope_distance", low: 152.07, high: 152.09, variants: gsisim.Variants},

	// The usual timeout is for turns and distances that take seconds.
	"geocom": {timeout: 2 * time.Second, channel: "slope_distance", low: 78.203, high: 78.207, variants: geocomsim.Variants},

	"gmh": {keys: "channels = { temperature = 2, pressure = 11 }", channel: "temperature", low: 15, high: 20, variants: gmhsim.Variants},

	"hsi88": {keys: "modules = [1, 0, 1]", channel: "contact_3", low: 0, high: 1, unstoppable: true, variants: hsi88sim.Variants},

	"plcd": {channel: "irradiance", low: 5, high: 20, variants: plcdsim.Variants},

	// Only a checksum can keep noise from changing a digit.
	"text": {
		keys: `start = "GO"
			stop = "HALT"
			read = [{ checksum = "xor", match = "$WIMTA,{t °C},C" }]`,
		timeout: 2 * time.Second, channel: "t", low: 17, high: 19,
	},
	"text,asked": {
		keys: `read = [
			{ send = "T?", checksum = "xor", match = "{t °C}" },
			{ send = "P?", checksum = "xor", match = "{p hPa}" }]`,
		channel: "t", low: 17, high: 19,
	},

	// The replies for t and p look alike. Modbus TCP is left out: it has no checksum, as TCP has no noise.
	"modbus": {
		keys: `registers = [
			{ name = "t", input = 0, type = "int16", scale = 0.01, unit = "°C" },
			{ name = "p", input = 5, scale = 0.1, unit = "hPa" },
			{ name = "x", holding = 0, type = "float32", order = "CDAB" },
			{ name = "y", holding = 2, type = "int32" },
			{ name = "door", coil = 3 }]`,
		channel: "t", low: 17, high: 19, variants: modbussim.Variants,
	},
}
