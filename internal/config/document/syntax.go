package document

import (
	"bytes"
	"errors"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

const backslashRemedy = `in double quotes a backslash starts an escape; put a Windows path in single quotes, as in 'C:\data'`

// syntaxRemedies pairs the look of a line that does not parse with its likely cure.
var syntaxRemedies = []struct {
	line   *regexp.Regexp
	remedy string
}{
	{regexp.MustCompile(`=\s*[-+]?\d+,\d`), "write a decimal point, not a comma, and no thousands separator"},
	{regexp.MustCompile(`[=\[{,]\s*[-+]?\.\d`), "a number needs a digit before its point, as in 0.5"},
	{regexp.MustCompile(`[=\[,]\s*(0x[89a-fA-F](_?[[:xdigit:]]){15}|\d{19,20})\b`), "TOML's whole numbers end at 63 bits; put a larger one in quotes"},
	{regexp.MustCompile(`[“”„‘’«»]`), `the line has typographic quotes, as word processors make them; use straight quotes: "`},
	{regexp.MustCompile(`"[^"]*\\`), backslashRemedy},
	{regexp.MustCompile(`[\x{a0}\x{200b}\x{2212}]`), "the line holds a special blank or minus sign; type it again"},
	{regexp.MustCompile(`(?i)=\s*(true|false|yes|no|on|off)\s*(#|$)`), "write true or false, in lower case"},
	{regexp.MustCompile(`=\s*[^\s"'\[{]`), `put text and values with a unit in quotes, as in "10s"; a number has none`},
	{regexp.MustCompile(`^\s*\[`), "a heading looks like [store] or [[device]]"},
	{regexp.MustCompile(`^[^=]*$`), "write key = value, or start a comment with #"},
	{regexp.MustCompile(``), "check the quotes, commas and brackets"},
}

// leadingKey is too narrow for a pasted token, which may end in "=".
var leadingKey = regexp.MustCompile(`^\s*([\w.-]{1,32})\s*=(?:[^=]|$)`)

// firstByte is how the parser shows a character beyond ASCII: by its first byte, as a letter that the file does not hold.
var firstByte = regexp.MustCompile(` U\+00[89A-F][0-9A-F]( '.')?`)

// explainSyntax never quotes the line, which may hold a token.
func (d *document) explainSyntax(err error) error {
	problem := &Error{File: d.file, Line: 1, Problem: firstByte.ReplaceAllString(strings.TrimPrefix(err.Error(), "toml: "), "")}
	if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
		problem.Line, _ = decodeErr.Position()
	}
	lines := bytes.Split(d.text, []byte("\n"))
	line := lines[min(problem.Line, len(lines))-1]
	if key := leadingKey.FindSubmatch(line); key != nil {
		problem.Problem = string(key[1]) + ": " + problem.Problem
	}
	if strings.Contains(problem.Problem, "already") {
		problem.Problem += " (give a key once; each device starts with its own [[device]], each job with [[job]])"
		return problem
	}
	for _, candidate := range syntaxRemedies {
		if candidate.line.Match(line) {
			problem.Problem += " (" + candidate.remedy + ")"
			break
		}
	}
	return problem
}
