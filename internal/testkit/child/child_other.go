//go:build !linux

package child

import "syscall"

// dieWithParent has no means here: only Stop ends the server.
func dieWithParent() *syscall.SysProcAttr { return nil }
