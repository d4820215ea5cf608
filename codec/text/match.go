package text

import (
	"bytes"
	"unicode/utf8"
)

// Match reports whether the whole line fits the template, and if so leaves its
// numbers in [Template.Fields]. It does not allocate.
//
// It takes time in proportion to the line: only the latest "..." is ever tried
// at another length, and no step reads a stretch of the line twice.
func (t *Template) Match(line []byte) bool {
	line = line[t.skipBlanks(line, 0):]
	for len(line) > 0 && t.isBlank(line[len(line)-1]) {
		line = line[:len(line)-1]
	}
	for i := range t.steps {
		t.steps[i].reached = 0
	}
	t.stuck = -1
	retryStep, retryAt := -1, 0
	for i, at := 0, 0; i < len(t.steps); i++ {
		if t.steps[i].kind == anything {
			if t.steps[i+1].kind == end {
				return true
			}
			retryStep, retryAt = i, at
			continue
		}
		next, ok := t.matchStep(i, line, at)
		if ok {
			at = next
			continue
		}
		if i > t.stuck {
			t.stuck, t.rest = i, line[at:]
		}
		if retryAt++; retryStep < 0 || retryAt > len(line) {
			return false
		}
		i, at = retryStep, retryAt
	}
	return true
}

// Mismatch follows a [Template.Match] that failed. It returns the rest of
// the line and of the template, from the place where the two differ.
func (t *Template) Mismatch() (line []byte, template string) {
	return t.rest, t.sources[max(t.stuck, 0)]
}

// matchStep returns where step i ends if it begins at at.
func (t *Template) matchStep(i int, line []byte, at int) (next int, ok bool) {
	s := &t.steps[i]
	switch {
	case s.kind == end:
		return at, at == len(line)
	case s.kind == literal:
		size := charSize(line[at:], s.char)
		return at + size, size > 0
	case at < s.reached:
		// It would end where it failed before, or take the tail of a number.
		return at, false
	case s.kind == blanks:
		s.reached = t.skipBlanks(line, at)
		return s.reached, s.reached > at || t.blankMayLack(i, line, at)
	case s.kind == skip:
		s.reached = t.skipTo(t.steps[i+1], line, at)
		return s.reached, true
	}
	return t.matchNumber(i, line, at)
}

func (t *Template) matchNumber(i int, line []byte, at int) (next int, ok bool) {
	s, before, after := &t.steps[i], t.step(i-1), t.steps[i+1]
	start := t.skipBlanks(line, at)
	n := scanNumber(s, line[start:], after.char)
	s.reached = start + n.read
	// Where no text marks the beginning, digits that go on from others are no number of their own.
	unmarked := before.kind == anything || before.width == 0 && (before.isNumber() || after.isNumber() && s.width == 0)
	// Among fields of fixed width, an empty one means that the line is too short.
	mayBeEmpty := before.kind != anything && before.width == 0 && (s.width == 0 || !before.isNumber() && !after.isNumber())
	if !n.ok || n.size == 0 && !mayBeEmpty || unmarked && n.size > 0 && continuesNumber(line, start) {
		return at, false
	}
	t.fields[s.field].Value, t.fields[s.field].Resolution = n.value, n.resolution
	switch {
	case after.kind != blanks && after.char != ' ':
		s.reached = max(s.reached, t.skipBlanks(line, start+n.size))
		return t.skipBlanks(line, start+n.size), true
	case n.size == 0:
		return at, true // the padding is the next step's
	}
	return start + n.size, true
}

func continuesNumber(line []byte, at int) bool {
	return at > 0 && !isSign(line[at]) && (isDigit(line[at-1]) || line[at-1] == '.')
}

// blankMayLack reports whether the blank of step i matches although there is none at at.
func (t *Template) blankMayLack(i int, line []byte, at int) bool {
	before := t.step(i - 1)
	if at == 0 && before.kind == anything || at == len(line) && t.steps[i+1].kind == anything {
		return true // the line's ends have lost their blanks
	}
	// An empty number leaves one run of blanks for both its sides. Beside
	// another number, nobody could tell which of the two is the empty one.
	return before.isNumber() && at > 0 && t.isBlank(line[at-1]) && !t.step(i-3).isNumber()
}

// step returns step i, or the line's end for one before the first.
func (t *Template) step(i int) step {
	if i < 0 {
		return step{kind: end}
	}
	return t.steps[i]
}

func (t *Template) isBlank(c byte) bool { return c == ' ' || c == '\t' && !t.tabs }

func (t *Template) skipBlanks(line []byte, at int) int {
	for at < len(line) && t.isBlank(line[at]) {
		at++
	}
	return at
}

// skipTo returns the first place from at on where the step next can begin.
func (t *Template) skipTo(next step, line []byte, at int) int {
	for ; at < len(line); at++ {
		if next.kind == blanks && t.isBlank(line[at]) || next.kind == literal && charSize(line[at:], next.char) > 0 {
			break
		}
	}
	return at
}

// charSize returns the length of char at the start of text, or 0. Instruments
// send a ° or µ in Latin-1 as often as in UTF-8.
func charSize(text []byte, char rune) int {
	if char >= utf8.RuneSelf {
		var encoded [utf8.UTFMax]byte
		if size := utf8.EncodeRune(encoded[:], char); bytes.HasPrefix(text, encoded[:size]) {
			return size
		}
	}
	if len(text) > 0 && rune(text[0]) == char {
		return 1
	}
	return 0
}
