//go:build linux

package soak

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
)

var (
	pageAddress = regexp.MustCompile(`address=(http://\S+)`)
	residentKiB = regexp.MustCompile(`VmRSS:\s+(\d+)`)
	goroutines  = regexp.MustCompile(`(?m)^daq_goroutines (\d+)`)
)

type usage [3]int

func (b *bench) usage() usage {
	proc := fmt.Sprint("/proc/", b.logger.Process.Pid)
	descriptors, err := os.ReadDir(proc + "/fd")
	b.check(err)
	response, err := web.Get(lastMatch(pageAddress, b.must(os.ReadFile(b.logFile.Name()))) + "metrics")
	b.check(err)
	metrics, err := io.ReadAll(response.Body)
	memory, memoryErr := strconv.Atoi(lastMatch(residentKiB, b.must(os.ReadFile(proc+"/status"))))
	count, countErr := strconv.Atoi(lastMatch(goroutines, metrics))
	b.check(errors.Join(err, response.Body.Close(), memoryErr, countErr))
	return usage{memory, len(descriptors), count}
}

// auditUsage compares the eighth tenth of the run, when the last process is warm, with the last.
func (b *bench) auditUsage(used []usage) {
	tenth := max(len(used)/10, 1)
	for i, name := range []string{"memory in KiB", "descriptors", "goroutines"} {
		var seen []int
		for _, u := range used {
			seen = append(seen, u[i])
		}
		early, late := median(seen[len(seen)*7/10:][:tenth]), median(seen[len(seen)-tenth:])
		b.Logf("%s: median %d early and %d late, at most %d", name, early, late, slices.Max(seen))
		if isLong() && late > early+early/10+2 {
			b.Errorf("%s grew", name)
		}
	}
}

func median(values []int) int { return slices.Sorted(slices.Values(values))[len(values)/2] }

func lastMatch(pattern *regexp.Regexp, text []byte) string {
	if all := pattern.FindAllSubmatch(text, -1); all != nil {
		return string(all[len(all)-1][1])
	}
	return ""
}
