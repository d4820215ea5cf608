package gsisim

import (
	"fmt"
	"math"
	"time"
)

const frequencyWord = "57....+49999873 "

// result returns the reply to one measurement of a program.
func (in *Instrument) result(letter byte, at time.Time) string {
	if len(in.Script) > 0 {
		reply := in.Script[0]
		in.Script = in.Script[1:]
		return reply
	}
	seen := in.Distance(at)
	switch {
	case letter == frequency:
		return frequencyWord
	case letter == 'k' && math.IsNaN(seen):
		return "53....+0000+000 "
	case letter == 'k':
		return "53....+0412+067 "
	case math.IsNaN(seen):
		return "@E255"
	}

	metres := (seen+in.Noise*in.random.NormFloat64())*(1+in.PPM/1e6) + in.PrismConstant/1e3 + in.Offset
	reply := in.length(31, metres)
	switch {
	case letter == 'm':
		return reply
	case in.PPM == 0 && in.PrismConstant == 0:
		reply += "51....+0000+000 "
	default:
		reply += fmt.Sprintf("58..16%+09.0f 59....%+09.0f ", 10*in.PrismConstant, 10*in.PPM)
	}
	if letter == 'i' {
		reply += "52....+0010+002 "
	}
	for _, index := range in.Mask {
		reply += in.optional(index, metres)
	}
	return reply
}

func (in *Instrument) length(index int, metres float64) string {
	count := map[byte]float64{'0': 0.001, '1': 0.0003048, '6': 0.0001}[in.Unit]
	return fmt.Sprintf("%d..0%c%+09.0f ", index, in.Unit, metres/count)
}

// optional returns a word of the mask. The line of sight is level, and no nominal distance is set.
func (in *Instrument) optional(index int, metres float64) string {
	switch index {
	case 21, 22:
		rightAngle := map[byte]int{'2': 100, '4': 90}[in.AngleUnit]
		return fmt.Sprintf("%d.01%c+%03d00000 ", index, in.AngleUnit, rightAngle)
	case 32:
		return in.length(index, metres)
	case 35, 39:
		return in.length(index, -metres)
	case 56:
		return "56....+6703+004 "
	case 57:
		return frequencyWord
	}
	return in.length(index, 0)
}
