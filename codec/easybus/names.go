package easybus

// LowBattery is a bit of the status word.
const LowBattery = 1 << 15

// UnitName returns the symbol for a reply to [Unit], or "" if it is unknown.
func UnitName(number uint32) string { return unitNames[number] }

// ErrorText returns the meaning of [Measurement.Code], or "" if it is unknown.
func ErrorText(code uint32) string { return errorTexts[code] }

// StatusText returns the meaning of one bit of the status word, given as a
// mask, or "" if it is unknown.
func StatusText(bit uint32) string { return statusTexts[bit] }

var unitNames = map[uint32]string{
	1: "°C", 2: "°F", 3: "K", 10: "%RH",
	18: "inHg", 20: "bar", 21: "mbar", 22: "Pa", 23: "hPa", 24: "kPa", 25: "MPa",
	26: "kg/cm²", 27: "mmHg", 28: "psi", 29: "mmH2O",
	30: "S/cm", 31: "mS/cm", 32: "µS/cm", 40: "pH", 42: "rH",
	45: "mg/l O2", 46: "%sat O2", 47: "% O2",
	50: "rpm", 53: "Hz", 55: "pulses", 60: "m/s", 61: "km/h", 62: "mph", 63: "kn",
	70: "mm", 71: "m", 72: "in", 73: "ft", 74: "cm", 75: "km",
	79: "l/s", 80: "l/h", 81: "l/min", 82: "m³/h", 83: "m³/min", 85: "ml/s", 86: "ml/min", 87: "ml/h",
	90: "g", 91: "kg", 92: "N", 93: "Nm", 94: "t",
	100: "A", 101: "mA", 102: "µA", 105: "V", 106: "mV", 107: "µV",
	111: "W", 112: "kW", 115: "Wh", 116: "kWh", 117: "mW/cm²", 119: "Wh/m²",
	120: "mOhm", 121: "Ohm", 122: "kOhm", 123: "MOhm", 125: "kOhm/cm",
	130: "cd", 131: "lx", 132: "lm",
	150: "%", 151: "°", 152: "ppm", 153: "ppb",
	160: "g/kg", 161: "g/m³", 162: "mg/m³", 163: "µg/m³",
	170: "kJ/kg", 171: "kcal/kg", 172: "mg/l", 173: "g/l",
	175: "dB", 176: "dBm", 177: "dBA",
}

var errorTexts = map[uint32]string{
	Overrange:  "above the measuring range",
	Underrange: "below the measuring range",
	16362:      "the value cannot be calculated",
	16363:      "system error",
	16364:      "the battery is empty",
	16365:      "the sensor is missing or defective",
	16366:      "the recorder's memory failed",
	16367:      "the meter's memory has a wrong checksum",
	16368:      "the meter restarted while recording",
	16369:      "the recorder's data pointer is wrong",
	16370:      "the recorder marked its data as invalid",
	16371:      "the data is invalid",
}

var statusTexts = map[uint32]string{
	1 << 0:     "maximum alarm",
	1 << 1:     "minimum alarm",
	1 << 2:     "above the display range",
	1 << 3:     "below the display range",
	1 << 8:     "above the measuring range",
	1 << 9:     "below the measuring range",
	1 << 10:    "sensor error",
	1 << 12:    "system error",
	1 << 13:    "the value cannot be calculated",
	LowBattery: "low battery",
}
