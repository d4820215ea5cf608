//go:build !unix

package notify

import "os/exec"

// endWithChildren needs process groups. Without them a timeout ends only the command.
func endWithChildren(*exec.Cmd) {}
