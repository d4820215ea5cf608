package config

import "github.com/daq/daq/internal/history/corrected"

// AfterCorrection says what each service does about a correction.
func (c *Config) AfterCorrection(out corrected.Outcome) (lines []string) {
	for _, spec := range c.Services {
		if spec.AfterCorrection != nil && spec.AfterCorrection(out) != "" {
			lines = append(lines, spec.AfterCorrection(out))
		}
	}
	return lines
}
