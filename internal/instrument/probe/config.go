package probe

import (
	"fmt"
	"strings"
)

// Config returns a config that logs what was found.
func Config(findings []Finding) string {
	var text strings.Builder
	count := map[string]int{}
	for i, f := range findings {
		name := f.Model.Name
		if count[name]++; count[name] > 1 {
			name = fmt.Sprintf("%s-%d", name, count[name])
		}
		if i > 0 {
			text.WriteString("\n")
		}
		fmt.Fprintf(&text, "[[device]] # %s\nname = %q\ndriver = %q\nport = %q\n", f.Model.Title, name, f.Model.Name, f.Port)
		if f.Baud != f.Model.Line.Baud {
			fmt.Fprintf(&text, "baud = %d\n", f.Baud)
		}
		if f.SerialNumber != "" {
			fmt.Fprintf(&text, "serial_number = %q # daq logs, and writes to, only this instrument\n", f.SerialNumber)
		}
		for _, key := range f.Keys {
			text.WriteString(key + "\n")
		}
		fmt.Fprintf(&text, "\n[[job]]\ndevice = %q\n", name)
		if f.Polled {
			text.WriteString("schedule = \"@every 10s\"\n")
		}
	}
	if len(findings) > 0 {
		text.WriteString("\n# To watch the values at http://127.0.0.1:8090 while daq runs, remove the # from the next line.\n# [http]\n")
	}
	return text.String()
}
