package history

import (
	"fmt"
	"strings"
)

// Report is a [[report]], less where it goes.
type Report struct {
	Name     string   `json:"name"`
	Title    string   `json:"title,omitempty"`
	Channels []string `json:"channels,omitempty"` // globs; none stands for all
}

// Report returns the one of that name.
func (d *Description) Report(name string) (Report, error) {
	var names []string
	for _, report := range d.Reports {
		if names = append(names, report.Name); report.Name == name {
			return report, nil
		}
	}
	if len(names) == 0 {
		return Report{}, fmt.Errorf("no [[report]] is named %.100q (add one, or leave the name out)", name)
	}
	return Report{}, fmt.Errorf("no [[report]] is named %.100q (choose from: %s)", name, strings.Join(names, ", "))
}
