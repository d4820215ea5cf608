package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/pelletier/go-toml/v2"

	"github.com/daq/daq/internal/durations"
)

// duration is a positive length of time.
type duration time.Duration

func (d *duration) set(value any) error {
	text, ok := value.(string)
	if !ok {
		return errors.New(`must be a length of time (give it a unit and quotes, as in "10s")`)
	}
	length, err := durations.Parse(text)
	*d = duration(length)
	return err
}

// size is a positive number of bytes.
type size int64

var sizeForm = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b$`)

func (s *size) set(value any) error {
	text := fmt.Sprint(value)
	if _, plain := value.(int64); plain {
		text += "B"
	}
	match := sizeForm.FindStringSubmatch(strings.ToLower(text))
	if match == nil {
		return fmt.Errorf(`%q is not a size (write "500MB" or "1.5GiB", with a decimal point)`, text)
	}
	bytes, _ := strconv.ParseFloat(match[1], 64) // the pattern admits only numbers
	if base := 1000.0; match[2] != "" {
		if match[3] != "" {
			base = 1024
		}
		bytes *= math.Pow(base, float64(1+strings.Index("kmgt", match[2])))
	}
	if bytes < 1 || bytes >= 1<<62 {
		return fmt.Errorf("%q is out of range (leave the key out for no limit)", text)
	}
	*s = size(bytes)
	return nil
}

// zone is a time zone by its IANA name.
type zone struct{ *time.Location }

// ParseZone is [time.LoadLocation] with a remedy.
func ParseZone(name string) (*time.Location, error) {
	location, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf(`unknown time zone %q (use a name such as "Europe/Berlin" or "UTC")`, name)
	}
	return location, nil
}

func (z *zone) set(value any) error {
	name, err := asText(value)
	if err == nil {
		z.Location, err = ParseZone(name)
	}
	return err
}

// moment is a date or a date and time, quoted or not. It is read once its time zone is known.
type moment string

func (m *moment) set(value any) error {
	switch value := value.(type) {
	case string:
		*m = moment(value)
	case time.Time:
		*m = moment(value.Format(time.RFC3339Nano))
	case toml.LocalDate, toml.LocalDateTime:
		*m = moment(fmt.Sprint(value))
	}
	if !leadingDate.MatchString(string(*m)) {
		return errors.New(`must be a date (write "2026-03-01" or "2026-03-01 06:00")`)
	}
	return nil
}

var leadingDate = regexp.MustCompile(`^\d{4}-\d\d-\d\d`)

func (m moment) isDate() bool { return len(m) == len(time.DateOnly) }

const maxNameLength = 100

// checkName admits what every output can carry as it is.
func checkName(name string) error {
	switch {
	case name == "" || len(name) > maxNameLength:
		return fmt.Errorf("a name has 1 to %d bytes, this one %d (choose another)", maxNameLength, len(name))
	case strings.TrimSpace(name) != name:
		return fmt.Errorf("%q begins or ends with a blank (remove it)", name)
	case strings.ContainsFunc(name, unicode.IsControl) || strings.Contains(name, `\`):
		return fmt.Errorf("%q holds a backslash or control character, which InfluxDB cannot take (remove it)", name)
	}
	return nil
}

// choose returns the value that key names among choices, whatever its case,
// or fallback if the key is absent.
func choose[T any](t *table, key string, fallback T, choices map[string]T) (T, error) {
	if !t.has(key) {
		return fallback, nil
	}
	text := fmt.Sprint(t.values[key])
	if value, ok := choices[strings.ToLower(text)]; ok {
		return value, nil
	}
	return fallback, t.fail(key, "%q is not possible (use one of: %q)", text, slices.Sorted(maps.Keys(choices)))
}

// choice marks a key that choose reads.
type choice struct{}

func (choice) set(any) error { return nil }
