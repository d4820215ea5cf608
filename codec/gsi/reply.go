package gsi

import "bytes"

// IsAck reports whether a line is "?", with which an instrument accepts a
// command. The one with address 0 also sends it when it is switched on.
func IsAck(line []byte) bool { return string(bytes.TrimRight(line, " ")) == "?" }

// Code is the number of an error (@E255) or of a later instrument's warning (@W127).
type Code uint16

// ParseCode reads a line that is an error or a warning.
func ParseCode(line []byte) (Code, bool) {
	line = bytes.TrimRight(line, " ")
	if len(line) != len("@E255") || line[0] != '@' || line[1] != 'E' && line[1] != 'W' {
		return 0, false
	}
	number, ok := parseDigits(line[2:])
	return Code(number), ok
}

// Meaning says in English what the code means and, in brackets, what to do.
func (c Code) Meaning() string {
	if fault, known := faults[c]; known {
		return fault.meaning
	}
	return "unknown error (see the instrument's manual)"
}

// Transient reports whether the cause may pass by itself within seconds.
func (c Code) Transient() bool { return faults[c].transient }

const service = " (have the instrument serviced if this recurs)"

var faults = map[Code]struct {
	meaning   string
	transient bool
}{
	// Total stations and levels.
	100: {"the instrument is busy (try again)", true},
	127: {"the instrument does not know the command (check the model and its protocol setting)", false},
	139: {"no distance could be measured (check the aim and the line of sight)", true},
	158: {"a sensor correction could not be applied (level the instrument)", true},

	// The DISTOMAT sends 200 plus the number in its manual.
	203: {"the input is not allowed (check the value)", false},
	212: {"the battery is low, or the supply gives too little current at switch-on (check the power)", false},
	221: {"a command arrived with bad parity (check the parity, baud rate and cable)", true},
	223: {"a command had the wrong terminator (check the terminator setting)", true},
	224: {"a command was longer than 20 characters (check the terminator setting and the cable)", true},
	225: {"a command had the wrong data format (check the serial settings)", true},
	226: {"the previous command had not finished (try again)", true},
	252: {"the instrument is too hot (shade it)", false},
	253: {"the instrument is too cold (warm it)", false},
	255: {"no usable signal: beam blocked or badly aimed, too much fluctuation or too much background light " +
		"(check the line of sight)", true},
	256: {"the distances of a repeated measurement differ by more than 99.9 mm (check that the target is still)", true},
	257: {"the distance is too short for the long program (use the single one)", false},
	262: {"the word index is not valid (check the mask)", false},
	270: {"photodiode breakdown voltage is faulty" + service, false},
	271: {"photodiode slope is faulty" + service, false},
	272: {"the synthesizer is not locked" + service, true},
	273: {"the reference frequency is off by more than 2500 Hz" + service, false},
	274: {"the receiver is too noisy" + service, true},
	275: {"the oscillator's temperature sensor is faulty" + service, false},
	276: {"the photodiode's temperature sensor is faulty" + service, false},
	277: {"the A/D converter has an offset" + service, false},
	278: {"the A/D converter is faulty" + service, false},
	279: {"the battery calibration is faulty" + service, false},
	280: {"timer 0 overran" + service, true},
	282: {"the measuring signal is too strong" + service, true},
	283: {"the internal signal is too strong" + service, false},
	284: {"the internal signal is too weak" + service, false},
	285: {"the motor that switches the light path is faulty" + service, false},
	286: {"the filter motor is faulty" + service, false},
	287: {"the filter motor's position detector is faulty" + service, false},
	288: {"the filter motor is wrongly calibrated" + service, false},
	289: {"an internal constant was lost (a service centre must enter it again)", false},
	290: {"the crystal's constants are missing (a service centre must enter them again)", false},
	291: {"division by zero" + service, false},
	292: {"floating-point format error" + service, false},
	293: {"exponent underflow" + service, false},
	294: {"exponent overflow" + service, false},
	295: {"conversion error" + service, false},
	296: {"RAM error" + service, false},
	297: {"EPROM error" + service, false},
	298: {"EEPROM error" + service, false},
	299: {"the instrument's identification is wrong (a service centre must enter it again)", false},
}

// TypeName returns the model that a DISTOMAT's type number (word 13) stands
// for, or "" if it is unknown.
func TypeName(number int) string { return typeNames[number] }

var typeNames = map[int]string{10: "DI1001", 12: "DI1001E", 20: "DI1600", 21: "DI2002", 22: "DI1600E", 30: "TC1600"}
