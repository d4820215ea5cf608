//go:build !linux

package can

import "fmt"

// DialSocket fails: SocketCAN is part of Linux.
func DialSocket(name string, _ Address) (*Conn, error) {
	return nil, fmt.Errorf("open %s: SocketCAN exists only on Linux (use an SLCAN adapter and slcan://)", name)
}
