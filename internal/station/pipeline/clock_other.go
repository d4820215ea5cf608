//go:build !linux

package pipeline

import "time"

// smallestStep is large here, where UTC is slewed against the monotonic clock.
const smallestStep = 100 * time.Millisecond

func systemSynchronised() bool { return false }
