package link

import (
	"net"

	"golang.org/x/sys/unix"
)

// unsent returns the bytes that were written and that the other end has yet to acknowledge, or 0 if that is unknown.
func unsent(c net.Conn) int64 {
	var n int
	if tcp, ok := c.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) { n, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
		}
	}
	return int64(n)
}
