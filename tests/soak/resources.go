//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"
)

var (
	pageAddress = regexp.MustCompile(`address=(http://\S+)`)
	residentKiB = regexp.MustCompile(`VmRSS:\s+(\d+)`)
	goroutines  = regexp.MustCompile(`(?m)^daq_goroutines (\d+)`)
)

// watchResources compares the second fifth of the run, when all is warm, with the last.
func (b *bench) watchResources(ctx context.Context, length time.Duration) (err error) {
	const looks = 100
	names, seen := []string{"memory in KiB", "descriptors", "goroutines"}, [3][]int{}
	for ticks := time.Tick(length / looks); ctx.Err() == nil; <-ticks {
		figures, err := b.resources()
		if err != nil {
			return err
		}
		for i, figure := range figures {
			seen[i] = append(seen[i], figure)
		}
	}
	for i, name := range names {
		fifth := len(seen[i]) / 5
		early, late := median(seen[i][fifth:2*fifth]), median(seen[i][4*fifth:])
		fmt.Printf("%s: median %d early and %d late, at most %d\n", name, early, late, slices.Max(seen[i]))
		if late > early+early/10+2 {
			err = errors.Join(err, fmt.Errorf("%s grew", name))
		}
	}
	return err
}

func median(values []int) int { return slices.Sorted(slices.Values(values))[len(values)/2] }

func (b *bench) resources() (figures [3]int, err error) {
	proc := fmt.Sprint("/proc/", b.logger.Process.Pid)
	status, statusErr := os.ReadFile(proc + "/status")
	descriptors, listErr := os.ReadDir(proc + "/fd")
	log, logErr := os.ReadFile(filepath.Join(b.dir, "log"))
	if err := errors.Join(statusErr, listErr, logErr); err != nil {
		return figures, err
	}
	response, err := (&http.Client{Timeout: time.Minute}).Get(find(pageAddress, log) + "metrics")
	if err != nil {
		return figures, err
	}
	metrics, err := io.ReadAll(response.Body)
	memory, memoryErr := strconv.Atoi(find(residentKiB, status))
	count, countErr := strconv.Atoi(find(goroutines, metrics))
	return [3]int{memory, len(descriptors), count}, errors.Join(err, response.Body.Close(), memoryErr, countErr)
}

func find(pattern *regexp.Regexp, text []byte) string {
	if match := pattern.FindSubmatch(text); match != nil {
		return string(match[1])
	}
	return ""
}
