package gsv3

import (
	"encoding/binary"
	"math"
	"time"
)

// The bits of the mode register.
const (
	ModeText   = 1 << 1 // read-only: values are sent as lines of text
	ModeMax    = 1 << 2 // the maximum so far is sent in place of the value
	ModeLog    = 1 << 3 // a value is sent only when asked for, or on a trigger
	ModeWindow = 1 << 4 // the thresholds bound a window
)

// The bits of the special-mode register.
const (
	SpecialSlow     = 1 << 0 // the bridge is switched off between values
	SpecialAverage  = 1 << 1 // read-only: each value is a mean
	SpecialFIR      = 1 << 2
	SpecialEvent    = 1 << 3 // with ModeMax: only a new maximum is sent
	SpecialUnipolar = 1 << 7 // read-only
)

// TXConfigMode is set in the TX-mode register while the jumper is in place
// that allows [SetBaud] and [SetTXMode].
const TXConfigMode = 1 << 0

// OffsetWaitStep is the unit of the reply to [GetOffsetWait].
const OffsetWaitStep = 6200 * time.Microsecond

// MaxCount is the top of the converter's range, which starts at 0.
const MaxCount = 0xFFFF

// fullScale is the converter's range as a multiple of the input sensitivity.
const fullScale = 1.05

// BipolarScale returns the count that means zero and the value of one count,
// in the unit of sensitivity.
func BipolarScale(sensitivity float64) (zero int32, gain float64) {
	return 0x8000, fullScale * sensitivity / 0x8000
}

// UnipolarScale is [BipolarScale] for an amplifier with [SpecialUnipolar] set.
func UnipolarScale(sensitivity float64) (zero int32, gain float64) {
	return 0, fullScale * sensitivity / 0x10000
}

// Units returns the display's units, indexed by the parameter of [SetUnit].
func Units() [19]string {
	return [...]string{
		"mV/V", "kg", "g", "N", "cN", "V", "µm/m", "", "t", "kN", "lb", "oz", "kp", "lbf", "pdl", "mm", "m", "cNm", "Nm",
	}
}

// Bauds returns the baud rates, indexed by the parameter of [SetBaud].
func Bauds() [9]int {
	return [...]int{4800, 9600, 19200, 38400, 57600, 115200, 250000, 625000, 1250000}
}

const normOfOne = 5250020

// EncodeNorm returns the parameters of [SetNorm] and [SetDecimalPoint] that
// make the display show norm at the input sensitivity. It fails unless the
// decimal point lands on one of the display's six places.
func EncodeNorm(norm float64) (register uint32, decimalPoint int, ok bool) {
	const largest = 1.6666 / fullScale
	for decimalPoint = 1; decimalPoint <= 6; decimalPoint++ {
		if digits := norm / math.Pow10(decimalPoint-1); digits > largest/10 && digits <= largest {
			return uint32(math.Round(digits * normOfOne)), decimalPoint, true
		}
	}
	return 0, 0, false
}

// DecodeNorm is the inverse of [EncodeNorm].
func DecodeNorm(register uint32, decimalPoint int) float64 {
	return float64(register) / normOfOne * math.Pow10(decimalPoint-1)
}

// The CAN identifiers of a new amplifier.
const (
	DefaultCommandID = 0x100
	DefaultMessageID = 0x110
)

// CANBitRates returns the bit rates of the CAN module. The manual misprints the last as 100000.
func CANBitRates() [8]int {
	return [...]int{50000, 62500, 83333, 100000, 125000, 250000, 500000, 1000000}
}

// AppendCANSetup appends the message that reprograms the CAN module when it is
// sent to the identifier on the type plate. It fails for a bit rate that is
// not among [CANBitRates].
func AppendCANSetup(dst []byte, bitRate int, commandID, messageID uint16) (_ []byte, ok bool) {
	for i, known := range CANBitRates() {
		if known == bitRate {
			dst = binary.BigEndian.AppendUint16(append(dst, byte(i+1)), commandID)
			return binary.BigEndian.AppendUint16(dst, messageID), true
		}
	}
	return dst, false
}
