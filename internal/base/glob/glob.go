// Package glob matches names against patterns such as "strain*".
package glob

import (
	"path"
	"slices"
	"strings"
)

// Selects reports whether any of the patterns matches name. No pattern stands for all.
func Selects(patterns []string, name string) bool {
	return len(patterns) == 0 || slices.ContainsFunc(patterns, func(pattern string) bool { return matches(pattern, name) })
}

// SelectsChannel is Selects for a channel, whose pattern may also name its device: "meteo.temp*".
func SelectsChannel(patterns []string, device, channel string) bool {
	return Selects(patterns, channel) || slices.ContainsFunc(patterns, func(pattern string) bool {
		for i, letter := range pattern { // both names may hold dots
			if letter == '.' && matches(pattern[:i], device) && matches(pattern[i+1:], channel) {
				return true
			}
		}
		return false
	})
}

// IsPattern reports whether text can stand for more than one name.
func IsPattern(text string) bool { return strings.ContainsAny(text, "*?[") }

// Unmatched returns the first pattern that matches none of names.
func Unmatched(patterns, names []string) (string, bool) {
	for _, pattern := range patterns {
		if !slices.ContainsFunc(names, func(name string) bool { return matches(pattern, name) }) {
			return pattern, true
		}
	}
	return "", false
}

func matches(pattern, name string) bool {
	// A name is not a path: * must pass a slash too. A malformed pattern matches only itself.
	ok, _ := path.Match(strings.ReplaceAll(pattern, "/", "\x00"), strings.ReplaceAll(name, "/", "\x00"))
	return ok || pattern == name
}
