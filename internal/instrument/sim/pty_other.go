//go:build !linux

package sim

import "errors"

// ServePTY fails: the simulators use pseudo-terminals on Linux only.
func (*Wire) ServePTY(string) (name string, unplug func(), err error) {
	return "", nil, errors.New("pseudo-terminals are served on Linux only (use --listen 127.0.0.1:4001)")
}
