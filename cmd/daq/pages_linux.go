package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/daq/daq/internal/base/disk"
)

// releaseProgram takes the binary's pages out of the process's memory. Starting touches nearly all of
// them, and logging few; those come back from the page cache as they are needed. A failure costs only memory.
func releaseProgram() {
	program, err := os.Executable()
	mappings, _ := os.ReadFile("/proc/self/smaps")
	if err == nil {
		for from, to := range unchangedParts(string(mappings), program) {
			disk.ReleasePages(from, int64(to-from))
		}
	}
}

// unchangedParts returns the start and end of each read-only mapping of a file that has no page of its own.
// A loader writes into some before it protects them, and releasing those would undo that.
func unchangedParts(smaps, file string) map[uintptr]uintptr {
	parts := map[uintptr]uintptr{}
	var from, to uintptr
	var readOnly bool
	for line := range strings.Lines(smaps) {
		switch fields := strings.Fields(line); {
		case len(fields) < 2:
		case !strings.HasSuffix(fields[0], ":"):
			_, err := fmt.Sscanf(fields[0], "%x-%x", &from, &to)
			readOnly = err == nil && strings.HasPrefix(fields[1], "r-") && strings.HasSuffix(line, " "+file+"\n")
		case readOnly && fields[0] == "Anonymous:" && fields[1] == "0":
			parts[from] = to
		}
	}
	return parts
}
