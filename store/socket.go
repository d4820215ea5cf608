package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
)

const (
	socketName = "socket"
	socketMode = 0o600
)

// socket is the listener for commands. If none could be made, it accepts nothing until closed.
type socket struct {
	listener *net.UnixListener
	path     string
	closing  sync.Once
	closed   chan struct{}
}

// listen replaces a stale socket: the caller holds the store's lock. A store
// on a file system without sockets, such as FAT, gets one in a private folder.
func listen(dir string, log *slog.Logger) *socket {
	s := &socket{closed: make(chan struct{})}
	err := s.bind(filepath.Join(dir, socketName))
	if err != nil {
		spare := sparePath(dir)
		if os.MkdirAll(filepath.Dir(spare), 0o700) != nil || !isPrivate(filepath.Dir(spare)) || s.bind(spare) != nil {
			log.Warn("commands cannot reach this logger", "detail", err.Error())
		}
	}
	return s
}

func sparePath(dir string) string {
	if resolved, err := filepath.EvalSymlinks(dir); err == nil {
		dir = resolved
	}
	hash := sha256.Sum256([]byte(dir))
	return filepath.Join(os.TempDir(), fmt.Sprintf("daq-%d", os.Getuid()), fmt.Sprintf("%x", hash[:8]))
}

func (s *socket) bind(path string) error {
	_ = os.Remove(path) // if one stays in the way, listening fails
	return withShortPath(path, func(address string) error {
		config := net.ListenConfig{Control: restrictSocket}
		listener, err := config.Listen(context.Background(), "unix", address)
		if err != nil {
			return err
		}
		unix := listener.(*net.UnixListener)
		unix.SetUnlinkOnClose(false) // the short path means nothing by then
		if err := os.Chmod(path, socketMode); err != nil {
			return errors.Join(err, unix.Close(), os.Remove(path))
		}
		s.listener, s.path = unix, path
		return nil
	})
}

func (s *socket) Accept() (net.Conn, error) {
	if s.listener == nil {
		<-s.closed
		return nil, net.ErrClosed
	}
	return s.listener.Accept()
}

func (s *socket) Addr() net.Addr { return &net.UnixAddr{Net: "unix", Name: s.path} }

func (s *socket) Close() (err error) {
	s.closing.Do(func() {
		close(s.closed)
		if s.listener != nil {
			err = errors.Join(s.listener.Close(), os.Remove(s.path))
		}
	})
	return err
}

// Dial connects to the Commands of the process that writes to the store in dir.
func Dial(ctx context.Context, dir string) (net.Conn, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	paths := []string{filepath.Join(dir, socketName)}
	if spare := sparePath(dir); isPrivate(filepath.Dir(spare)) {
		paths = append(paths, spare)
	}
	for _, path := range paths {
		var conn net.Conn
		_, err := os.Lstat(path)
		if err == nil {
			err = withShortPath(path, func(address string) (err error) {
				conn, err = new(net.Dialer).DialContext(ctx, "unix", address)
				return err
			})
		}
		switch {
		case err == nil:
			return conn, nil
		case errors.Is(err, fs.ErrPermission):
			return nil, fmt.Errorf("reach the logger of %s: %w (run this as the user that the logger runs as)", dir, fs.ErrPermission)
		case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, errRefused):
			return nil, fmt.Errorf("reach the logger of %s: %w", dir, err)
		}
	}
	return nil, fmt.Errorf("reach the logger of %s: %w", dir, ErrNotRunning)
}
