// Package document reads a TOML file into structs, with errors that name the
// file, line, key and remedy. The config, the simulators and the drivers' tests
// all decode with it.
package document

import (
	"bytes"
	"fmt"
	"slices"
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
	warnings []string
	notReady error
	file     string
	text     []byte
	offsets  map[place]int
	numbers  map[place]string // as they were typed
	lastKey  int              // the offset of the key that was located last
	tooDeep  error
}

// place is the path to a key or table, with indexes for arrays of tables.
type place string

func (p place) key(name string) place { return p + place("\x00"+name) }
func (p place) index(i int) place     { return p.key(strconv.Itoa(i)) }

// heading returns p as it is written between brackets.
func (p place) heading() string {
	return strings.Join(slices.DeleteFunc(strings.Split(string(p), "\x00"), func(step string) bool { return strings.Trim(step, "0123456789") == "" }), ".")
}

// maxPlace bounds the length of a path. Every key's path is kept whole, so
// unbounded nesting would take memory by the square.
const maxPlace = 1000

// Parse returns the root table of UTF-8 text that stands for file.
func Parse(file string, text []byte) (*Table, error) {
	doc := &document{file: file, text: text, offsets: map[place]int{}, numbers: map[place]string{}}
	root := &Table{doc: doc}
	if doc.locateKeys(); doc.tooDeep != nil {
		return nil, doc.tooDeep
	}
	if err := toml.Unmarshal(text, &root.values); err != nil {
		return nil, doc.explainSyntax(err)
	}
	return root, nil
}

// line returns the line of p, or else of the nearest table around it.
func (d *document) line(p place) int {
	for p != "" {
		if offset, ok := d.offsets[p]; ok {
			return d.lineAt(offset)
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
	for d.tooDeep == nil && parser.NextExpression() {
		node := parser.Expression()
		if node.Kind == unstable.KeyValue {
			d.locateValue(current, node)
			continue
		}
		current = ""
		for keys := node.Key(); d.tooDeep == nil && keys.Next(); {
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
		for keys := node.Key(); d.tooDeep == nil && keys.Next(); {
			at = d.locate(at.key(string(keys.Node().Data)), keys.Node())
		}
		d.locateValue(at, node.Value())
	case unstable.InlineTable:
		for children := node.Children(); children.Next(); {
			if keys := children.Node().Key(); keys.Next() {
				d.locate(at, keys.Node())
			}
			d.locateValue(at, children.Node())
		}
	case unstable.Array:
		for i, children := 0, node.Children(); d.fits(at) && children.Next(); i++ {
			d.locateValue(at.index(i), children.Node())
		}
	case unstable.Integer, unstable.Float:
		d.numbers[at] = string(node.Data)
	default: // scalars stand on their key's line
	}
}

func (d *document) locate(p place, key *unstable.Node) place {
	d.lastKey = int(key.Raw.Offset)
	if _, known := d.offsets[p]; d.fits(p) && !known {
		d.offsets[p] = d.lastKey
	}
	return p
}

func (d *document) fits(p place) bool {
	if len(p) > maxPlace && d.tooDeep == nil {
		d.tooDeep = &Error{File: d.file, Line: d.lineAt(d.lastKey), Problem: "this key is too long or nested too deeply (check its dots and brackets)"}
	}
	return d.tooDeep == nil
}

func (d *document) lineAt(offset int) int { return 1 + bytes.Count(d.text[:offset], []byte("\n")) }
