// Package text reads numbers out of lines of text, by templates such as
//
//	S {} {mass g} g
//
// docs/text.md describes their language.
package text

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Template describes one kind of line. It is not safe for concurrent use.
type Template struct {
	steps   []step
	sources []string // the template from each step on
	fields  []Field
	tabs    bool // a tab is a separator here, and no blank

	// The last step that the latest match got to, and what was left of the line there.
	stuck int
	rest  []byte
}

// Field is a number that a template names.
type Field struct {
	Name, Unit string
	// Value is NaN if the instrument had none, and infinite if it was out of range.
	Value float64
	// Resolution is the value of the last digit.
	Resolution float64
}

type kind uint8

const (
	literal  kind = iota
	blanks        // " "
	skip          // "{}"
	anything      // "..."
	end           // of the line; every template's last step

	// The kinds of number come last.
	decimal
	decimalComma
	hexadecimal
	latitude
	longitude
)

var formats = map[string]kind{"comma": decimalComma, "hex": hexadecimal, "latitude": latitude, "longitude": longitude}

type step struct {
	kind  kind
	width uint8 // of a hexadecimal number that has a fixed one
	char  rune  // of a literal
	field int   // of a number
	// reached is how far this step has read in the line being matched.
	reached int
}

func (s step) isNumber() bool { return s.kind >= decimal }

// Compile reads a template. Its errors name the cause and, in brackets, the remedy.
func Compile(source string) (*Template, error) {
	t := &Template{}
	for rest := strings.Trim(source, " \r\n"); rest != ""; {
		next, err := t.compileStep(rest)
		if err != nil {
			return nil, err
		}
		t.sources, rest = append(t.sources[:len(t.steps)-1], rest), next
	}
	if len(t.steps) == 0 {
		return nil, errors.New(`the template is empty (write the line with a name for each number, such as "T={temperature °C}")`)
	}
	t.steps, t.sources = append(t.steps, step{kind: end}), append(t.sources, "")
	for i, s := range t.steps {
		if s.kind == skip && (t.steps[i+1].kind == skip || t.steps[i+1].isNumber()) {
			return nil, errors.New("nothing says where {} ends (put the character that ends it after it)")
		}
	}
	return t, nil
}

func (t *Template) compileStep(source string) (rest string, err error) {
	char, size := utf8.DecodeRuneInString(source)
	switch rest = source[size:]; {
	case char == ' ':
		t.steps = append(t.steps, step{kind: blanks})
		return strings.TrimLeft(rest, " "), nil
	case strings.HasPrefix(source, "..."):
		for n := len(t.steps); n > 0 && (t.steps[n-1].kind == skip || t.steps[n-1].kind == anything); n-- {
			t.steps = t.steps[:n-1] // it covers them
		}
		t.steps = append(t.steps, step{kind: anything})
		return source[len("..."):], nil
	case char == '{':
		inside, rest, closed := strings.Cut(rest, "}")
		if !closed || strings.Contains(inside, "{") {
			return "", errors.New(`a { is not closed (add }, or write \{ for the character itself)`)
		}
		return rest, t.compileField(strings.TrimSpace(inside))
	case char == '\\':
		char, size = utf8.DecodeRuneInString(rest)
		if rest = rest[size:]; size == 0 || unicode.IsLetter(char) || unicode.IsDigit(char) {
			return "", errors.New(`a backslash may only stand before a character such as { or . ` +
				`(write \\ for a backslash, and control characters in double quotes, as "\t")`)
		}
	}
	if char == '\r' || char == '\n' {
		return "", errors.New("a template is for one line (give a list with a template for each)")
	}
	t.tabs = t.tabs || char == '\t'
	t.steps = append(t.steps, step{kind: literal, char: char})
	return rest, nil
}

func (t *Template) compileField(inside string) error {
	if inside == "" {
		t.steps = append(t.steps, step{kind: skip})
		return nil
	}
	head, unit, _ := strings.Cut(inside, " ")
	name, format, hasFormat := strings.Cut(head, ":")
	kind, known := formats[strings.ToLower(format)]
	var width int
	if digits, isHex := strings.CutPrefix(strings.ToLower(format), "hex"); isHex && !known {
		width, _ = strconv.Atoi(digits)
		kind, known = hexadecimal, 1 <= width && width <= 16
	}
	switch {
	case name == "":
		return fmt.Errorf("{%s} has no name (write {name unit}, or {} to skip it)", inside)
	case strings.Contains(inside, `\`) || strings.ContainsFunc(inside, unicode.IsControl):
		return fmt.Errorf("the name or unit %q holds a backslash or control character (remove it)", inside)
	case !hasFormat:
		kind = decimal
	case !known:
		return fmt.Errorf("{%s} has the unknown format %q (use hex, hex1 to hex16, comma, latitude or longitude; a unit follows a blank)", inside, format)
	}
	if strings.Contains(unit, ":") {
		return fmt.Errorf("{%s} has a colon in its unit (write the format first, as in {level:hex mm})", inside)
	}
	if slices.ContainsFunc(t.fields, func(f Field) bool { return f.Name == name }) {
		return fmt.Errorf("two numbers are named %q (give each its own name)", name)
	}
	t.steps = append(t.steps, step{kind: kind, field: len(t.fields), width: uint8(width)})
	t.fields = append(t.fields, Field{Name: name, Unit: strings.TrimSpace(unit)})
	return nil
}

// Fields returns the template's numbers in order. Their values hold from a
// successful [Template.Match] until the next call of it.
func (t *Template) Fields() []Field { return t.fields }

// Labelled reports whether a letter comes before the first number, so that a
// line that has lost its beginning is unlikely to match.
func (t *Template) Labelled() bool {
	first := slices.IndexFunc(t.steps, func(s step) bool { return s.isNumber() || unicode.IsLetter(s.char) })
	return first < 0 || t.steps[first].kind == literal
}
