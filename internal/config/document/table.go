package document

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/base/filename"
)

// Table is a TOML table whose errors name the file, line and key.
type Table struct {
	Title string // begins its errors, such as `device "edm"`

	doc    *document
	place  place
	values map[string]any
	known  []string         // the keys that something has asked for
	nested map[place]*Table // the tables in it that were decoded into structs
}

// Path makes a path absolute, counting from the file's folder. A URL leaves a warning.
func (t *Table) Path(name string) string {
	if err := filename.CheckLocal(name); err != nil {
		keys := slices.DeleteFunc(slices.Sorted(maps.Keys(t.values)), func(key string) bool { return !strings.Contains(t.Text(key), name) })
		keys = append(keys, "a file's name") // it came from the environment
		t.doc.warnings = append(t.doc.warnings, t.Blame(keys[0], err).Error())
	}
	if name == "" || filepath.IsAbs(name) {
		return name
	}
	joined := filepath.Join(filepath.Dir(t.doc.file), name)
	if absolute, err := filepath.Abs(joined); err == nil {
		return absolute
	}
	return joined
}

// Warn notes a doubt about a key that is accepted all the same.
func (t *Table) Warn(key, format string, args ...any) {
	t.doc.warnings = append(t.doc.warnings, t.Fail(key, format, args...).Error())
}

// Warnings returns those that reading has left so far, of the whole file.
func (t *Table) Warnings() []string { return t.doc.warnings }

// Text returns the value of key as text, or "" if it is absent.
func (t *Table) Text(key string) string {
	if !t.Has(key) {
		return ""
	}
	return fmt.Sprint(t.values[key])
}

// Allow makes RejectUnknown pass over keys.
func (t *Table) Allow(keys ...string) {
	for _, key := range keys {
		if !slices.Contains(t.known, key) {
			t.known = append(t.known, key)
		}
	}
}

// Has reports whether the table has key.
func (t *Table) Has(key string) bool {
	_, ok := t.values[key]
	return ok
}

// Fail blames key, or the table itself if the key is absent.
func (t *Table) Fail(key, format string, args ...any) error {
	return t.FailAt(key, key+": "+fmt.Sprintf(format, args...))
}

// FailAt is Fail for a problem that does not begin with the key.
func (t *Table) FailAt(key, problem string) error {
	if t.Title != "" {
		problem = t.Title + ": " + problem
	}
	return &Error{File: t.doc.file, Line: t.doc.line(t.place.key(key)), Problem: problem}
}

// Blame places an error of another package in the file; at key, unless it is an
// [acquire.SettingError], whose Key may lead into nested tables: "read.0.match".
func (t *Table) Blame(key string, err error) error {
	if placed, ok := errors.AsType[*Error](err); ok {
		return placed
	}
	if setting, ok := errors.AsType[*acquire.SettingError](err); ok {
		inner, key := t.descend(setting.Key)
		return inner.Fail(key, "%s", setting.Problem)
	}
	return t.Fail(key, "%v", err)
}

// descend follows a path such as "read.0.match" to the innermost table that it names.
func (t *Table) descend(path string) (*Table, string) {
	at := t.place
	for rest, more := path, !t.Has(path); more; {
		var step string
		step, rest, more = strings.Cut(rest, ".")
		if at = at.key(step); more && t.nested[at] != nil {
			return t.nested[at].descend(rest)
		}
	}
	return t, path
}

// Require fails if key is absent or empty.
func (t *Table) Require(key, example string) error {
	if value, ok := t.values[key]; !ok || value == "" {
		return t.Fail(key, "missing (add a line such as %s = %s)", key, example)
	}
	return nil
}

// RejectUnknown fails at the first key in the file that nothing has asked for.
func (t *Table) RejectUnknown() error {
	unknown := slices.DeleteFunc(slices.Sorted(maps.Keys(t.values)), func(key string) bool {
		return slices.Contains(t.known, key)
	})
	if len(unknown) == 0 {
		for _, at := range slices.Sorted(maps.Keys(t.nested)) {
			if err := t.nested[at].RejectUnknown(); err != nil {
				return err
			}
		}
		return nil
	}
	key := slices.MinFunc(unknown, func(a, b string) int {
		return t.doc.offsets[t.place.key(a)] - t.doc.offsets[t.place.key(b)]
	})
	remedy := Suggest(key, t.known)
	if t.place != "" && (key == "station" || key == "timezone") {
		remedy = "move it to the top of the file, above the first heading"
	}
	return t.FailAt(key, fmt.Sprintf("unknown key %q (%s)", key, remedy))
}

// Child returns the table under key, or nil.
func (t *Table) Child(key string) (*Table, error) {
	t.Allow(key)
	if !t.Has(key) {
		return nil, nil
	}
	values, ok := t.values[key].(map[string]any)
	if !ok {
		return nil, t.Fail(key, "must be a single table (write [%s], or %s = { ... })", t.place.key(key).heading(), key)
	}
	return &Table{doc: t.doc, place: t.place.key(key), Title: strings.TrimPrefix(t.Title+": "+key, ": "), values: values}, nil
}

// children returns the array of tables under key, each titled by its name if it has one.
func (t *Table) children(key string) ([]*Table, error) {
	t.Allow(key)
	list, ok := t.values[key].([]any)
	var tables []*Table
	for i, item := range list {
		values, isTable := item.(map[string]any)
		ok = ok && isTable
		title := fmt.Sprintf("%s %d", key, i+1)
		if name, named := values["name"].(string); named {
			title = fmt.Sprintf("%s %.100q", key, name)
		}
		tables = append(tables, &Table{doc: t.doc, place: t.place.key(key).index(i), Title: title, values: values})
	}
	if t.Has(key) && !ok {
		return nil, t.Fail(key, "must be a list of tables (write [[%s]], with two brackets)", key)
	}
	return tables, nil
}

// Tables returns the tables under key: a list of them, or at most one.
func (t *Table) Tables(key string, list bool) ([]*Table, error) {
	if list {
		return t.children(key)
	}
	child, err := t.Child(key)
	if child == nil {
		return nil, err
	}
	return []*Table{child}, nil
}

// Fingerprint is equal for tables that say the same, given the same values from outside them.
func (t *Table) Fingerprint(outside ...string) string {
	return fmt.Sprintf("%#v %q", t.values, outside)
}

// TOML returns the table as the only entry of an array of tables with that name.
func (t *Table) TOML(name string) (string, error) {
	text, err := toml.Marshal(map[string][]map[string]any{name: {t.values}})
	return string(text), err
}

// Release empties a table that has been read. Errors of its file no longer know their lines.
func (t *Table) Release() {
	clear(t.values)
	t.known, t.nested, t.doc.offsets, t.doc.numbers = nil, nil, nil, nil
}

// Reparse returns a new root table of the text that t is from.
func (t *Table) Reparse() (*Table, error) { return Parse(t.doc.file, t.doc.text) }

// Choose returns the value that key names among choices, whatever its case,
// or fallback if the key is absent.
func Choose[T any](t *Table, key string, fallback T, choices map[string]T) (T, error) {
	if !t.Has(key) {
		return fallback, nil
	}
	text := fmt.Sprint(t.values[key])
	if value, ok := choices[strings.ToLower(text)]; ok {
		return value, nil
	}
	return fallback, t.Fail(key, "%q is not possible (use one of: %q)", text, slices.Sorted(maps.Keys(choices)))
}

// Choice marks a key that Choose reads.
type Choice struct{}

// Set implements [Setter].
func (Choice) Set(any) error { return nil }
