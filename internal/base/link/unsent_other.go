//go:build !linux

package link

import "net"

// unsent is unknown here, so only reads and writes count as progress.
func unsent(net.Conn) int64 { return 0 }
