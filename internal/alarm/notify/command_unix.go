//go:build unix

package notify

import (
	"os/exec"
	"syscall"
)

// endWithChildren makes a timeout end all that a script has started, which
// would otherwise pile up with each attempt.
func endWithChildren(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	command.Cancel = func() error { return syscall.Kill(-command.Process.Pid, syscall.SIGKILL) }
}
