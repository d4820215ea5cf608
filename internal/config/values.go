package config

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2"

	"github.com/daq/daq/internal/base/zones"
	"github.com/daq/daq/internal/config/document"
)

// size is a positive number of bytes.
type size int64

var sizeForm = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b$`)

func (s *size) Set(value any) error {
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

func (z *zone) Set(value any) error {
	name, err := document.AsText(value)
	if err == nil {
		z.Location, err = zones.Parse(name)
	}
	return err
}

// moment is a date or a date and time, quoted or not. It is read once its time zone is known.
type moment string

func (m *moment) Set(value any) error {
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

// leadingDate keeps out "today" and the like, which would move with each start.
var leadingDate = regexp.MustCompile(`^(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?\.\d\d?\.\d{4})`)

func (m moment) isDate() bool { return len(leadingDate.FindString(string(m))) == len(m) }
