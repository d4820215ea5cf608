package gsisim

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// frequency stands in the queue for RUN 49 RUN, which has no letter.
const frequency = '~'

// command acts on one line from the host.
func (in *Instrument) command(now time.Time, line string) {
	keys := line
	if len(line) >= 3 && strings.HasPrefix(line, "@A") {
		if in.Address != AnyAddress && int(line[2]-'0') != in.Address {
			return
		}
		keys = line[3:]
	}
	switch {
	case in.off:
		if keys == "a" || keys == "M" {
			in.switchOn(now)
		}
		return
	case now.Before(in.awake):
		return
	case len(line) > maxCommand:
		in.say("@E224")
		return
	}
	keys = strings.ReplaceAll(keys, "RUN", "N")
	if strings.Trim(keys, "abcdeghijklmABCDEFGHIJKMNOYZ0123456789.+-") != "" {
		return // what it does not recognise gets no answer
	}
	in.lastCommand = now
	for i := range len(keys) {
		in.press(now, keys[i])
	}
}

func (in *Instrument) press(now time.Time, key byte) {
	if in.entries != nil && key != 'c' && key != 'K' {
		in.enter(now, key)
		return
	}
	switch key {
	case 'N':
		in.entries = []string{""}
		return
	case 'g', 'h', 'i', 'j', 'k', 'l', 'm':
		in.start(now, key)
		return
	case 'O':
		in.start(now, 'g')
		return
	case 'A':
		in.start(now, 'h')
		return
	case 'a', 'D':
	case 'b', 'M':
		in.switchOff()
	case 'c', 'K':
		in.queue, in.entries = nil, nil
	case 'd', 'e':
		in.Beep = key == 'd'
		in.Changes++
	case 'Y', 'Z':
		in.FilterMotorOff = key == 'Z'
		in.Changes++
	default:
		return
	}
	in.say("?")
}

func (in *Instrument) start(now time.Time, letter byte) {
	if len(in.queue) > 0 && isContinuous(in.queue[0]) {
		in.queue = nil
	}
	if len(in.queue) == 0 {
		in.due = now.Add(in.duration(letter))
	}
	if len(in.queue) < maxCommand {
		in.queue = append(in.queue, letter)
	}
}

// enter takes one key of a RUN sequence, which may span several lines.
func (in *Instrument) enter(now time.Time, key byte) {
	last := &in.entries[len(in.entries)-1]
	switch {
	case len(*last) > maxCommand || len(in.entries) > maxCommand:
		in.entries = nil
	case key == 'N':
		if in.execute(now, in.entries[0], in.entries[1:]) {
			in.entries = nil
		} else {
			in.entries = append(in.entries, "")
		}
	case key == 'O':
		*last += "."
	case 'A' <= key && key <= 'J':
		*last += string(rune(key - 'A' + '0'))
	default:
		*last += string(rune(key))
	}
}

// execute runs a RUN sequence if it is complete, and reports whether it was.
func (in *Instrument) execute(now time.Time, function string, values []string) bool {
	switch function {
	case "00":
		if !in.Anonymous {
			in.say("13....+0021+210 ")
		}
	case "49":
		in.start(now, frequency)
	case "83", "84":
		if !slices.Contains(values, "") {
			return false
		}
		if function == "84" {
			in.say("?")
		} else {
			in.confirm(in.setMask(values[:len(values)-1]), "@E262")
		}
	case "40", "44", "70", "71", "73", "79", "95":
		if len(values) == 0 {
			return false
		}
		value, err := strconv.ParseFloat(values[0], 64)
		in.confirm(err == nil && in.set(function, value), "@E203")
	}
	return true
}

func (in *Instrument) confirm(done bool, refusal string) {
	if !done {
		in.say(refusal)
		return
	}
	in.Changes++
	in.say("?")
}

func (in *Instrument) set(function string, value float64) bool {
	x := int(value)
	switch {
	case function == "44" && math.Abs(value) < 10000:
		in.Offset = value
	case value < 0 || value > 9:
		return false
	case function == "40" && (x == 0 || x == 1 || x == 6):
		in.Unit = byte('0' + x)
	case function == "40" && (x == 2 || x == 4):
		in.AngleUnit = byte('0' + x)
	case function == "40": // other units are ignored without an error
	case function == "70" && x <= 7:
		in.Baud = x
	case function == "71" && x <= 2:
		in.Parity = x
	case function == "73" && x <= 1:
		in.Terminator = "\r\n"[:x+1]
	case function == "79":
		in.Address = x
	case function == "95" && x <= 1:
		in.AutoOff = x == 1
	default:
		return false
	}
	return true
}

var optionalWords = []int{21, 22, 32, 33, 34, 35, 38, 39, 56, 57}

func (in *Instrument) setMask(values []string) bool {
	for _, value := range values {
		word, err := strconv.Atoi(value)
		switch {
		case err != nil:
			return false
		case word == 0:
			in.Mask = nil
		case word == 99:
			in.Mask = slices.Clone(optionalWords)
		case !slices.Contains(optionalWords, word):
			return false
		case !slices.Contains(in.Mask, word):
			in.Mask = append(in.Mask, word)
		}
	}
	return true
}
