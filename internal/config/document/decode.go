package document

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/base/durations"
)

// The TOML library can fill structs too, but its errors speak of Go types, and
// it cannot share one table between the config and a driver.

// Setter is a type that reads itself from a TOML value.
type Setter interface{ Set(value any) error }

// Decode fills the fields of the struct that into points to, by their toml
// tags. Absent keys leave their fields as they are. A [time.Duration] is a
// length of time above zero, and a struct is a nested table. Options may follow
// the key in a tag:
//
//	control  text may hold control characters
//	literal  a number is taken as the text that was typed
//	single   a lone value stands for a list of one
//	zero     a length of time may be "0s"
func (t *Table) Decode(into any) error { return t.decode(reflect.ValueOf(into).Elem()) }

// DecodeAll is Decode for a struct that has all the table's remaining keys.
func (t *Table) DecodeAll(into any) error {
	if err := t.Decode(into); err != nil {
		return err
	}
	return t.RejectUnknown()
}

func (t *Table) decode(target reflect.Value) error {
	var first error
	for _, member := range reflect.VisibleFields(target.Type()) {
		key, options, _ := strings.Cut(member.Tag.Get("toml"), ",")
		if key == "" {
			continue
		}
		if t.Allow(key); !t.Has(key) || first != nil {
			continue
		}
		f := field{table: t, place: t.place.key(key), title: key, options: strings.Split(options, ",")}
		if err := f.assign(target.FieldByIndex(member.Index), t.values[key]); err != nil {
			first = t.Blame(key, err)
		}
	}
	return first
}

// field is a key of a table, or an item of such a key, that is being decoded.
type field struct {
	table   *Table
	place   place
	title   string
	options []string
}

func (f field) allows(option string) bool { return slices.Contains(f.options, option) }

func (f field) assign(target reflect.Value, value any) error {
	if custom, ok := target.Addr().Interface().(Setter); ok {
		return custom.Set(value)
	}
	switch kind := target.Kind(); {
	case target.Type() == reflect.TypeFor[time.Duration]():
		return f.assignDuration(target, value)
	case kind == reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return f.assign(target.Elem(), value)
	case kind == reflect.String:
		if typed, ok := f.table.doc.numbers[f.place]; ok && f.allows("literal") {
			value = typed
		}
		if text, ok := value.(string); ok && f.allows("control") {
			target.SetString(text)
			return nil
		}
		text, err := AsText(value)
		target.SetString(text)
		return err
	case kind == reflect.Bool:
		flag, ok := value.(bool)
		if !ok {
			return errors.New("must be true or false (without quotes)")
		}
		target.SetBool(flag)
		return nil
	case target.CanFloat():
		number, err := AsNumber(value)
		target.SetFloat(number)
		return err
	case target.CanInt() || target.CanUint():
		return assignWhole(target, value)
	case kind == reflect.Slice:
		return f.assignList(target, value)
	case kind == reflect.Map || kind == reflect.Struct:
		entries, ok := value.(map[string]any)
		if !ok {
			return errors.New("must be a table (write { name = value, ... })")
		}
		if kind == reflect.Map {
			return f.assignMap(target, entries)
		}
		return f.nest(entries).decode(target)
	}
	return fmt.Errorf("the type %v cannot be configured (please report this)", target.Type())
}

// nest returns the same table each time, so that a key is known once any decoding has asked for it.
func (f field) nest(values map[string]any) *Table {
	t := f.table
	if t.nested == nil {
		t.nested = map[place]*Table{}
	}
	if t.nested[f.place] == nil {
		t.nested[f.place] = &Table{Title: strings.TrimPrefix(t.Title+": "+f.title, ": "), doc: t.doc, place: f.place, values: values}
	}
	return t.nested[f.place]
}

func (f field) assignDuration(target reflect.Value, value any) error {
	if length, ok := durations.ParseSigned(fmt.Sprint(value)); (ok && length == 0 || fmt.Sprint(value) == "0") && f.allows("zero") {
		target.SetInt(0)
		return nil
	}
	text, ok := value.(string)
	if !ok {
		return errors.New(`must be a length of time (give it a unit and quotes, as in "10s")`)
	}
	length, err := durations.Parse(text)
	target.SetInt(int64(length))
	return err
}

func (f field) assignList(target reflect.Value, value any) error {
	items, ok := value.([]any)
	if !ok && f.allows("single") {
		target.Set(reflect.MakeSlice(target.Type(), 1, 1))
		return f.assign(target.Index(0), value)
	}
	if !ok {
		return errors.New("must be a list (put it in square brackets, with commas)")
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, value := range items {
		item := field{f.table, f.place.index(i), fmt.Sprintf("%s %d", f.title, i+1), f.options}
		if err := item.assign(target.Index(i), value); err != nil {
			return fmt.Errorf("item %d: %w", i+1, err)
		}
	}
	return nil
}

func (f field) assignMap(target reflect.Value, entries map[string]any) error {
	target.Set(reflect.MakeMap(target.Type()))
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		item, entry := field{f.table, f.place.key(key), f.title + ": " + key, f.options}, reflect.New(target.Type().Elem()).Elem()
		if err := item.assign(entry, entries[key]); err != nil {
			return fmt.Errorf("%q: %w", key, err)
		}
		target.SetMapIndex(reflect.ValueOf(key), entry)
	}
	return nil
}
