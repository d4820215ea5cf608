package diagnose

import (
	"strings"
)

// RecordHeading parts a transcript's config from its record.
const RecordHeading = "# Seconds from the start; * a step, > sent, < received, = what daq made of it\n"

// Transcript returns the file that documents a diagnosis: the report as
// comments, the device's config as TOML, and the record.
func Transcript(result Result, deviceConfig string) string {
	var text strings.Builder
	for line := range strings.Lines(result.Report) {
		text.WriteString(strings.TrimSpace("# "+strings.Map(printable, strings.TrimSuffix(line, "\n"))) + "\n")
	}
	return text.String() + "\n" + deviceConfig + "\n" + RecordHeading + result.Record
}

// printable keeps an instrument's own text from ending a comment.
func printable(r rune) rune {
	if r < ' ' || r == 0x7F {
		return '?'
	}
	return r
}
