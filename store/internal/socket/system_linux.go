package socket

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/daq/daq/internal/base/mounts"
)

// withShortPath calls use with a name for path that fits a socket's address.
func withShortPath(path string, use func(address string) error) error {
	if len(path) < len(unix.RawSockaddrUnix{}.Path) {
		return use(path)
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path))), folder.Close())
}

// restrictSocket makes a socket private from its first moment, whatever the umask.
func restrictSocket(_, _ string, conn syscall.RawConn) error {
	return conn.Control(func(fd uintptr) { _ = unix.Fchmod(int(fd), socketMode) }) // the path gets the mode as well
}

// abstractAddress includes the root folder's identity, since containers may share their network and have the same paths.
func abstractAddress(dir string) string {
	var root unix.Stat_t
	_ = unix.Stat("/", &root) // zeros will do
	return "@daq-" + hashOf(fmt.Sprintln(root.Dev, root.Ino, mounts.Resolve(dir)))
}

// listenAbstract returns nil if the address is taken.
func listenAbstract(dir string) *net.UnixListener {
	listener, _ := net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: abstractAddress(dir)})
	return listener
}

// dialAbstract returns nil unless a logger that this user may command listens.
func dialAbstract(ctx context.Context, dir string) net.Conn {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", abstractAddress(dir))
	if err != nil {
		return nil
	}
	if user := os.Geteuid(); user != 0 && peerOf(conn.(*net.UnixConn)) != user {
		_ = conn.Close()
		return nil
	}
	return conn
}

// isTrusted does for an abstract address, which anyone can reach, what the mode does for a file.
func isTrusted(conn *net.UnixConn) bool {
	peer := peerOf(conn)
	return peer == 0 || peer == os.Geteuid()
}

// peerOf returns the user at the other end, or -1.
func peerOf(conn *net.UnixConn) (user int) {
	user = -1
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
				user = int(peer.Uid)
			}
		})
	}
	return user
}
