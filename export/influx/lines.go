package influx

import (
	"cmp"
	"math/rand/v2"
	"strconv"
	"strings"

	"github.com/daq/daq"
)

// line is a point as package lineproto writes it, with its line feed. Its
// fields and time hold no blank, so it is taken apart from the right.
type line string

func splitLines(body string) []line {
	var lines []line
	for text := range strings.Lines(body) {
		lines = append(lines, line(text))
	}
	return lines
}

func joinLines(lines []line) string {
	var body strings.Builder
	body.Grow(sizeOf(lines))
	for _, l := range lines {
		body.WriteString(string(l))
	}
	return body.String()
}

func sizeOf(lines []line) (size int) {
	for _, l := range lines {
		size += len(l)
	}
	return size
}

func lastLine(body string) line {
	return line(body[strings.LastIndexByte(body[:len(body)-1], '\n')+1:])
}

func (l line) time() daq.Time {
	micros, _ := strconv.ParseInt(string(l[strings.LastIndexByte(string(l), ' ')+1:len(l)-len("000\n")]), 10, 64)
	return daq.Time(micros)
}

func byTime(a, b line) int { return cmp.Compare(a.time(), b.time()) }

func (l line) device() string {
	var name []byte
	for i := 0; l[i] != ',' && l[i] != ' '; i++ {
		if l[i] == '\\' {
			i++
		}
		name = append(name, l[i])
	}
	return string(name)
}

// shape is a line without its numbers. A schema treats lines of one shape alike.
type shape struct {
	key                 string // measurement and tags
	hasValue, hasStatus bool
}

func (l line) shape() shape {
	text := string(l[:strings.LastIndexByte(string(l), ' ')])
	at := strings.LastIndexByte(text, ' ')
	return shape{text[:at], strings.HasPrefix(text[at:], " value="), strings.HasSuffix(text, `"`)}
}

// byShape groups lines, keeping their order within each group.
func byShape(lines []line) [][]line {
	var groups [][]line
	index := map[shape]int{}
	for _, l := range lines {
		i, known := index[l.shape()]
		if !known {
			i, groups = len(groups), append(groups, nil)
			index[l.shape()] = i
		}
		groups[i] = append(groups[i], l)
	}
	return groups
}

// pick returns up to n lines: the last, the first, and others at random.
func pick(lines []line, n int) []line {
	if len(lines) <= n {
		return lines
	}
	picked, inner := []line{lines[len(lines)-1], lines[0]}, lines[1:len(lines)-1]
	for _, i := range rand.Perm(len(inner))[:n-2] {
		picked = append(picked, inner[i])
	}
	return picked
}

func halve[T any](all []T) [2][]T { return [2][]T{all[:len(all)/2], all[len(all)/2:]} }
