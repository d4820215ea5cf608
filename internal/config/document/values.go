package document

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/daq/daq/internal/base/zones"
)

// Size is a positive number of bytes.
type Size int64

var sizeForm = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(?:([kmgt])(i?))?b$`)

// Set implements [Setter].
func (s *Size) Set(value any) error {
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
	*s = Size(bytes)
	return nil
}

// Zone is a time zone by its IANA name.
type Zone struct{ *time.Location }

// Set implements [Setter].
func (z *Zone) Set(value any) error {
	name, err := AsText(value)
	if err == nil {
		z.Location, err = zones.Parse(name)
	}
	return err
}
