// Package spreadsheet keeps the text in a CSV file from running as a formula.
package spreadsheet

import (
	"strconv"
	"strings"
)

// Text puts an apostrophe before text that a spreadsheet would take for a formula.
func Text(text string) string {
	rest := strings.TrimLeft(text, " ")
	if rest == "" || !strings.ContainsAny(rest[:1], "=+-@\t\r\n") {
		return text
	}
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return text
	}
	return "'" + text
}

// Name is [Text] for a name or unit that programs select rows by. One that merely
// has a sign, such as "-12V", neither calculates nor calls, and stays as it is.
func Name(name string) string {
	if rest := strings.TrimLeft(name, " "); rest != "" && !strings.ContainsAny(rest[:1], "=@") && !strings.ContainsAny(rest[1:], "=+-*^&(|!") {
		return name
	}
	return Text(name)
}
