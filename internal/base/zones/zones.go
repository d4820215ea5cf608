// Package zones reads the names of time zones as people type them.
package zones

import (
	"fmt"
	"regexp"
	"strings"
	"time"
)

var wordStart = regexp.MustCompile(`(^|[/_-])[a-z]`)

// Parse is [time.LoadLocation] with a remedy, and forgives lower case where it can.
func Parse(name string) (*time.Location, error) {
	titled := wordStart.ReplaceAllStringFunc(strings.ToLower(name), strings.ToUpper)
	for _, spelling := range []string{name, titled, strings.ToUpper(name)} {
		if location, err := time.LoadLocation(spelling); err == nil {
			return location, nil
		}
	}
	return nil, fmt.Errorf(`unknown time zone %q (use a name such as "Europe/Berlin" or "UTC")`, name)
}
