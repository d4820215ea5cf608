// Package namelist reads the lists of devices, channels and triggers that users type in flags and queries.
package namelist

import (
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/glob"
	"github.com/daq/daq/store"
)

// Split lets "a,b" stand for two names, unless one stored name has that comma.
func Split(patterns []string, reader *store.Reader, nameOf func(daq.Series) string) []string {
	if !strings.Contains(strings.Join(patterns, ""), ",") {
		return patterns
	}
	stored, _ := reader.Series(store.Query{}) // the read that follows reports the error
	var split []string
	for _, pattern := range patterns {
		if slices.ContainsFunc(stored, func(s store.Summary) bool { return glob.Selects([]string{pattern}, nameOf(s.Series)) }) {
			split = append(split, pattern)
			continue
		}
		for part := range strings.SplitSeq(pattern, ",") {
			split = append(split, strings.TrimSpace(part))
		}
	}
	return split
}

// Device is what [Split] takes for a list of devices.
func Device(s daq.Series) string { return s.Device }

// Channel is what [Split] takes for a list of channels.
func Channel(s daq.Series) string { return s.Channel }
