package socket

import (
	"golang.org/x/sys/windows"

	"github.com/daq/daq/internal/base/disk"
)

const errRefused = windows.WSAECONNREFUSED

// isPrivate relies on each user having a temporary folder of their own.
func isPrivate(dir string) bool { return disk.Exists(dir) }
