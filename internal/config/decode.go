package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// The TOML library can fill structs too, but its errors speak of Go types, and
// it cannot share one table between the config and a driver.

// setter is a type that reads itself from a TOML value.
type setter interface{ set(value any) error }

// decode fills the fields of the struct that into points to, by their toml tags.
func (t *table) decode(into any) error {
	target := reflect.ValueOf(into).Elem()
	var first error
	for _, field := range reflect.VisibleFields(target.Type()) {
		key, _, _ := strings.Cut(field.Tag.Get("toml"), ",")
		if key == "" {
			continue
		}
		t.known = append(t.known, key)
		if !t.has(key) || first != nil {
			continue
		}
		if err := assign(target.FieldByIndex(field.Index), t.values[key]); err != nil {
			first = t.fail(key, "%v", err)
		}
	}
	return first
}

// decodeAll is decode for a struct that has all the table's remaining keys.
func (t *table) decodeAll(into any) error {
	if err := t.decode(into); err != nil {
		return err
	}
	return t.rejectUnknown()
}

func assign(target reflect.Value, value any) error {
	if custom, ok := target.Addr().Interface().(setter); ok {
		return custom.set(value)
	}
	switch kind := target.Kind(); {
	case kind == reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return assign(target.Elem(), value)
	case kind == reflect.String:
		text, err := asText(value)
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
		number, err := asNumber(value)
		target.SetFloat(number)
		return err
	case target.CanInt() || target.CanUint():
		return assignWhole(target, value)
	case kind == reflect.Slice:
		return assignList(target, value)
	case kind == reflect.Map:
		return assignMap(target, value)
	}
	return fmt.Errorf("the type %v cannot be configured (please report this)", target.Type())
}

func asText(value any) (string, error) {
	text, ok := value.(string)
	if !ok {
		return "", errors.New("must be text (put it in quotes)")
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", errors.New("holds a line break, tab or other control character (" + backslashRemedy + ")")
	}
	return text, nil
}

var decimalComma = regexp.MustCompile(`\d,\d`)

func asNumber(value any) (float64, error) {
	switch value := value.(type) {
	case int64:
		return float64(value), nil
	case float64:
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return 0, errors.New("must be a finite number (such as 2.5)")
		}
		return value, nil
	case string:
		if decimalComma.MatchString(value) {
			return 0, errors.New("must be a number (write a decimal point, not a comma, and no quotes)")
		}
	}
	return 0, errors.New("must be a number (without quotes or unit)")
}

func assignWhole(target reflect.Value, value any) error {
	number, err := asNumber(value)
	switch {
	case err != nil:
		return err
	case number != math.Trunc(number):
		return errors.New("must be a whole number (leave out the decimals)")
	case target.CanInt() && math.Abs(number) < 1<<53 && !target.OverflowInt(int64(number)):
		target.SetInt(int64(number))
	case target.CanUint() && number >= 0 && number < 1<<53 && !target.OverflowUint(uint64(number)):
		target.SetUint(uint64(number))
	default:
		return fmt.Errorf("%v is out of range (see the manual for this key)", value)
	}
	return nil
}

func assignList(target reflect.Value, value any) error {
	items, ok := value.([]any)
	if !ok {
		return errors.New("must be a list (put it in square brackets, with commas)")
	}
	target.Set(reflect.MakeSlice(target.Type(), len(items), len(items)))
	for i, item := range items {
		if err := assign(target.Index(i), item); err != nil {
			return fmt.Errorf("item %d: %w", i+1, err)
		}
	}
	return nil
}

func assignMap(target reflect.Value, value any) error {
	entries, ok := value.(map[string]any)
	if !ok {
		return errors.New("must be a table (write { name = value, ... })")
	}
	target.Set(reflect.MakeMap(target.Type()))
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		entry := reflect.New(target.Type().Elem()).Elem()
		if err := assign(entry, entries[key]); err != nil {
			return fmt.Errorf("%q: %w", key, err)
		}
		target.SetMapIndex(reflect.ValueOf(key), entry)
	}
	return nil
}
