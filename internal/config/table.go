package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/daq/daq/acquire"
)

// table is a TOML table whose errors name the file, line and key.
type table struct {
	doc    *document
	place  place
	title  string // begins its errors, such as `device "edm"`
	values map[string]any
	known  []string // the keys that something has asked for
}

func (t *table) has(key string) bool {
	_, ok := t.values[key]
	return ok
}

// fail blames key, or the table itself if the key is absent.
func (t *table) fail(key, format string, args ...any) error {
	return t.failAt(key, key+": "+fmt.Sprintf(format, args...))
}

func (t *table) failAt(key, problem string) error {
	if t.title != "" {
		problem = t.title + ": " + problem
	}
	return &Error{File: t.doc.file, Line: t.doc.line(t.place.key(key)), Problem: problem}
}

// blame places an error of another package in the file; at key, unless it names its own.
func (t *table) blame(key string, err error) error {
	if _, placed := errors.AsType[*Error](err); placed {
		return err
	}
	if setting, ok := errors.AsType[*acquire.SettingError](err); ok {
		return t.fail(setting.Key, "%s", setting.Problem)
	}
	return t.fail(key, "%v", err)
}

// require fails if key is absent or empty.
func (t *table) require(key, example string) error {
	if value, ok := t.values[key]; !ok || value == "" {
		return t.fail(key, "missing (add a line such as %s = %s)", key, example)
	}
	return nil
}

// rejectUnknown fails at the first key in the file that nothing has asked for.
func (t *table) rejectUnknown() error {
	unknown := slices.DeleteFunc(slices.Sorted(maps.Keys(t.values)), func(key string) bool {
		return slices.Contains(t.known, key)
	})
	if len(unknown) == 0 {
		return nil
	}
	key := slices.MinFunc(unknown, func(a, b string) int {
		return t.doc.offsets[t.place.key(a)] - t.doc.offsets[t.place.key(b)]
	})
	remedy := suggest(key, t.known)
	if t.place != "" && (key == "station" || key == "timezone") {
		remedy = "move it to the top of the file, above the first heading"
	}
	return t.failAt(key, fmt.Sprintf("unknown key %q (%s)", key, remedy))
}

// child returns the table under key, or nil.
func (t *table) child(key string) (*table, error) {
	t.known = append(t.known, key)
	if !t.has(key) {
		return nil, nil
	}
	values, ok := t.values[key].(map[string]any)
	if !ok {
		return nil, t.fail(key, "must be a single table (write [%s], or %[1]s = { ... })", key)
	}
	return &table{doc: t.doc, place: t.place.key(key), title: strings.TrimPrefix(t.title+": "+key, ": "), values: values}, nil
}

// children returns the array of tables under key, each titled by its name if it has one.
func (t *table) children(key string) ([]*table, error) {
	t.known = append(t.known, key)
	list, ok := t.values[key].([]any)
	var tables []*table
	for i, item := range list {
		values, isTable := item.(map[string]any)
		ok = ok && isTable
		title := fmt.Sprintf("%s %d", key, i+1)
		if name, named := values["name"].(string); named {
			title = fmt.Sprintf("%s %.100q", key, name)
		}
		tables = append(tables, &table{doc: t.doc, place: t.place.key(key).index(i), title: title, values: values})
	}
	if t.has(key) && !ok {
		return nil, t.fail(key, "must be a list of tables (write [[%s]], with two brackets)", key)
	}
	return tables, nil
}

// tables returns the tables under key: a list of them, or at most one.
func (t *table) tables(key string, list bool) ([]*table, error) {
	if list {
		return t.children(key)
	}
	child, err := t.child(key)
	if child == nil {
		return nil, err
	}
	return []*table{child}, nil
}

// fingerprint is equal for tables that say the same.
func (t *table) fingerprint() string { return fmt.Sprintf("%#v", t.values) }

// suggest returns the remedy for a name that is not among the choices.
func suggest(name string, choices []string) string {
	if len(choices) == 0 {
		return "there are none"
	}
	name = strings.ToLower(name[:min(len(name), maxNameLength)])
	distance := func(choice string) int { return editDistance(name, strings.ToLower(choice)) }
	best := slices.MinFunc(choices, func(a, b string) int { return distance(a) - distance(b) })
	if distance(best) <= max(2, len(best)/4) {
		return fmt.Sprintf("did you mean %q?", best)
	}
	const most = 30
	if len(choices) > most {
		choices = append(choices[:most:most], "...")
	}
	return "use one of: " + strings.Join(choices, ", ")
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
