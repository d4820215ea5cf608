package pipeline

import (
	"time"

	"golang.org/x/sys/unix"
)

// smallestStep can be small here, since NTP slews the monotonic clock along with UTC.
const smallestStep = 2 * time.Millisecond

func systemSynchronised() bool {
	state, err := unix.Adjtimex(&unix.Timex{})
	return err == nil && state != unix.TIME_ERROR
}
