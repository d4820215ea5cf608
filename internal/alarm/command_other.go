//go:build !unix

package alarm

import "os/exec"

// endWithChildren needs process groups. Without them a timeout ends only the command.
func endWithChildren(*exec.Cmd) {}
