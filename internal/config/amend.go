package config

import "github.com/daq/daq/internal/history/corrected"

// Amendments says what each service does about a correction.
func (c *Config) Amendments(out corrected.Outcome) (lines []string) {
	for _, spec := range c.Services {
		if spec.Amend != nil && spec.Amend(out) != "" {
			lines = append(lines, spec.Amend(out))
		}
	}
	return lines
}
