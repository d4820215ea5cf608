package acquire

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const getTermios, setTermios = unix.TIOCGETA, unix.TIOCSETA

// waiter leaves all waiting to the library, as kqueue is unreliable on terminals.
func waiter(*os.File) func(time.Duration) time.Duration {
	return func(wait time.Duration) time.Duration { return wait }
}
