package config

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// Error is a fault in a config file.
type Error struct {
	File    string
	Line    int // 0 if the whole file is at fault
	Problem string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.File + ": " + e.Problem
	}
	return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Problem)
}

// document is a parsed file that remembers where each key stood.
type document struct {
	file    string
	text    []byte
	offsets map[place]int
}

// place is the path to a key or table, with indexes for arrays of tables.
type place string

func (p place) key(name string) place { return p + place("\x00"+name) }
func (p place) index(i int) place     { return p.key(strconv.Itoa(i)) }

func parseDocument(file string, text []byte) (*table, error) {
	doc := &document{file: file, text: text, offsets: map[place]int{}}
	root := &table{doc: doc}
	if err := toml.Unmarshal(text, &root.values); err != nil {
		return nil, doc.explainSyntax(err)
	}
	doc.locateKeys()
	return root, nil
}

// path makes a path of the config absolute.
func (d *document) path(name string) string {
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	joined := filepath.Join(filepath.Dir(d.file), name)
	if absolute, err := filepath.Abs(joined); err == nil {
		return absolute
	}
	return joined
}

// line returns the line of p, or else of the nearest table around it.
func (d *document) line(p place) int {
	for p != "" {
		if offset, ok := d.offsets[p]; ok {
			return 1 + bytes.Count(d.text[:offset], []byte("\n"))
		}
		p = p[:strings.LastIndexByte(string(p), 0)]
	}
	return 1
}

func (d *document) locateKeys() {
	var parser unstable.Parser
	parser.Reset(d.text)
	lengths := map[place]int{} // of the arrays of tables so far
	var current place
	for parser.NextExpression() {
		node := parser.Expression()
		if node.Kind == unstable.KeyValue {
			d.locateValue(current, node)
			continue
		}
		current = ""
		for keys := node.Key(); keys.Next(); {
			current = d.locate(current.key(string(keys.Node().Data)), keys.Node())
			if node.Kind == unstable.ArrayTable && keys.IsLast() {
				lengths[current]++
			}
			if n := lengths[current]; n > 0 {
				current = d.locate(current.index(n-1), keys.Node())
			}
		}
	}
}

func (d *document) locateValue(at place, node *unstable.Node) {
	switch node.Kind {
	case unstable.KeyValue:
		for keys := node.Key(); keys.Next(); {
			at = d.locate(at.key(string(keys.Node().Data)), keys.Node())
		}
		d.locateValue(at, node.Value())
	case unstable.InlineTable:
		for children := node.Children(); children.Next(); {
			d.locateValue(at, children.Node())
		}
	case unstable.Array:
		for i, children := 0, node.Children(); children.Next(); i++ {
			d.locateValue(at.index(i), children.Node())
		}
	default: // scalars stand on their key's line
	}
}

func (d *document) locate(p place, key *unstable.Node) place {
	if _, known := d.offsets[p]; !known {
		d.offsets[p] = int(key.Raw.Offset)
	}
	return p
}

const backslashRemedy = `in double quotes a backslash starts an escape; put a Windows path in single quotes, as in 'C:\data'`

// syntaxRemedies pairs the look of a line that does not parse with its likely cure.
var syntaxRemedies = []struct {
	line   *regexp.Regexp
	remedy string
}{
	{regexp.MustCompile(`=\s*[-+]?\d+,\d`), "write a decimal point, not a comma, and no thousands separator"},
	{regexp.MustCompile(`"[^"]*\\`), backslashRemedy},
	{regexp.MustCompile(`[“”„‘’]`), `use straight quotes: "`},
	{regexp.MustCompile(`[\x{a0}\x{200b}\x{2212}]`), "the line holds a special blank or minus sign; type it again"},
	{regexp.MustCompile(`(?i)=\s*(true|false|yes|no|on|off)\s*(#|$)`), "write true or false, in lower case"},
	{regexp.MustCompile(`=\s*[^\s"'\[{]`), `put text and values with a unit in quotes, as in "10s"; a number has none`},
	{regexp.MustCompile(`^\s*\[`), "a heading looks like [store] or [[device]]"},
	{regexp.MustCompile(`^[^=]*$`), "write key = value, or start a comment with #"},
	{regexp.MustCompile(``), "check the quotes, commas and brackets"},
}

// leadingKey is too narrow for a pasted token, which may end in "=".
var leadingKey = regexp.MustCompile(`^\s*([\w.-]{1,32})\s*=(?:[^=]|$)`)

// explainSyntax never quotes the line, which may hold a token.
func (d *document) explainSyntax(err error) error {
	problem := &Error{File: d.file, Line: 1, Problem: strings.TrimPrefix(err.Error(), "toml: ")}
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
