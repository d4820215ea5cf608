package text

import (
	"fmt"
	"regexp"
	"strings"
)

// braces matches a template's field, and its group is the name.
var braces = regexp.MustCompile(`\{ *([^{}: ]*)[^{}]*\}`)

// Meaning tells what decides a channel's value: the commands at the start, the
// request, and the place in the reply. What the other fields are called has no part in it.
func (d *description) Meaning(channel string) string {
	var send string
	var places []string
	for _, e := range d.Read {
		if e.Send != nil {
			send = fmt.Sprintf(" in reply to %q", *e.Send)
		}
		for _, template := range e.Match {
			named := false
			place := braces.ReplaceAllStringFunc(template, func(field string) string {
				if braces.FindStringSubmatch(field)[1] != channel {
					return "{}"
				}
				named = true
				return field
			})
			if named {
				places = append(places, fmt.Sprintf("%q%s", place, send))
			}
		}
	}
	meaning := strings.Join(places, " or ")
	if len(d.Start) > 0 {
		meaning += fmt.Sprintf(", after %q", d.Start)
	}
	return meaning
}
