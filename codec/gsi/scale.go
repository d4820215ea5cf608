package gsi

// scale says what the digits of a number mean.
type scale struct {
	unit   string
	places int
	form   form
}

type form uint8

const (
	plain       form = iota
	sexagesimal      // DDDMMSSs, given as decimal degrees
	fromFeet         // given in millimetres
)

// units is indexed by the last character of a word's header.
var units = [...]scale{
	{"m", 3, plain},
	{"ft", 3, plain},
	{"gon", 5, plain},
	{"deg", 5, plain},
	{"deg", 5, sexagesimal},
	{"mil", 4, plain},
	{"m", 4, plain},
	{"ft", 4, plain},
	{"m", 5, plain},
}

// withoutUnit holds the scales of words that have a point for a unit digit.
var withoutUnit = [...]scale{
	length:   {unit: "m", places: 3},
	constant: {unit: "mm", places: 1},
	factor:   {unit: "ppm", places: 1},
	number:   {},
	unknown:  {},
}

// scaleOf returns the scale of a word of one number, and whether digit suits it.
func scaleOf(kind kind, digit byte) (scale, bool) {
	switch {
	case kind == whole:
		return scale{}, true
	case kind == frequency:
		return scale{unit: "Hz"}, true
	case digit == '.' && kind != angle:
		return withoutUnit[kind], true
	case digit < '0' || digit > '8':
		return scale{}, false
	}
	s := units[digit-'0']
	isLength := s.unit == "m" || s.unit == "ft"
	switch kind {
	case angle:
		return s, !isLength
	case constant:
		if s.unit == "ft" {
			return scale{"mm", s.places, fromFeet}, true
		}
		return scale{unit: "mm", places: s.places - 3}, isLength
	case factor:
		// Total stations write 220 ppm as 59..16+02200000: the digit only places the point.
		return scale{unit: "ppm", places: s.places}, isLength
	case number:
		return scale{places: s.places}, isLength
	}
	return s, isLength || kind == unknown
}

// apply returns the value of count and that of its last digit.
func (s scale) apply(count uint64) (value, resolution float64, ok bool) {
	switch s.form {
	case sexagesimal:
		const tenthsPerDegree = 36000
		degrees, minutes, tenths := count/100000, count/1000%100, count%1000
		// Exactly 60.0 seconds come from programs that round without carrying.
		ok = minutes < 60 && tenths <= 600
		return float64(degrees*tenthsPerDegree+minutes*600+tenths) / tenthsPerDegree, 1.0 / tenthsPerDegree, ok
	case fromFeet:
		const tenthsOfMillimetre = 3048
		divisor := powersOfTen[s.places+1]
		return float64(count) * tenthsOfMillimetre / divisor, tenthsOfMillimetre / divisor, true
	}
	return decimal(count, s.places), decimal(1, s.places), true
}
