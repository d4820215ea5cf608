// Package socket lets commands reach the process that writes to a store.
//
// The socket is a file in the store's folder or, where there can be none, in a
// private temporary folder. On Linux a second one has an abstract address. That
// needs no disk, and root reaches it also in a service that has a /tmp of its own.
package socket

import (
	"cmp"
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
	"time"

	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/mounts"
)

const (
	// Name is the socket's file in the store's folder.
	Name       = "socket"
	socketMode = 0o600
)

// ErrNotRunning is returned by Dial when nothing listens.
var ErrNotRunning = errors.New("no logger is running")

// Listener takes the connections of commands. Accept, Addr and Close never wait for the store's disk.
type Listener struct {
	dir      string
	log      *slog.Logger
	accepted chan net.Conn
	done     chan struct{}

	mu             sync.Mutex // guards the rest
	file, abstract *net.UnixListener
	path           string // of file
	accepting      bool
	closed         bool
}

// New returns a Listener for the store in dir that does not listen yet.
func New(dir string, log *slog.Logger) *Listener {
	return &Listener{dir: dir, log: log, accepted: make(chan net.Conn), done: make(chan struct{})}
}

// Listen makes the socket anew: in the store's folder, which the caller has locked, or with nil in the spare place.
func (l *Listener) Listen(folder *disk.Folder) {
	path, spare := filepath.Join(l.dir, Name), sparePath(l.dir)
	var file *net.UnixListener
	err := fs.ErrNotExist
	if folder != nil {
		file, err = bind(folder.PathTo(Name))
	}
	if err != nil && os.MkdirAll(filepath.Dir(spare), 0o700) == nil && isPrivate(filepath.Dir(spare)) {
		path = spare
		file, err = bind(path)
	}
	abstract := listenAbstract(l.dir) // fails, too, if this Listener has it already

	l.mu.Lock()
	unused := []*net.UnixListener{file, abstract}
	if !l.closed {
		unused = []*net.UnixListener{l.file}
		l.file, l.path, l.abstract = file, path, cmp.Or(abstract, l.abstract)
		l.serve(file, abstract)
	}
	reachable := l.closed || l.file != nil || l.abstract != nil
	l.mu.Unlock()
	if closeAll(unused...); !reachable {
		l.log.Warn("commands cannot reach this logger", "detail", err.Error())
	}
}

// Restore listens anew if the socket's file has been deleted. The caller has locked folder.
func (l *Listener) Restore(folder *disk.Folder) {
	l.mu.Lock()
	listening, path := l.file != nil, l.path
	l.mu.Unlock()
	if listening && !disk.Exists(path) {
		l.Listen(folder)
	}
}

func hashOf(text string) string {
	hash := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", hash[:8])
}

func sparePath(dir string) string {
	return filepath.Join(os.TempDir(), fmt.Sprintf("daq-%d", os.Getuid()), hashOf(mounts.Resolve(dir)))
}

func bind(path string) (listener *net.UnixListener, err error) {
	_ = os.Remove(path) // if one stays in the way, listening fails
	err = withShortPath(path, func(address string) error {
		config := net.ListenConfig{Control: restrictSocket}
		bound, err := config.Listen(context.Background(), "unix", address)
		if err != nil {
			return err
		}
		if err := os.Chmod(path, socketMode); err != nil {
			return errors.Join(err, bound.Close())
		}
		listener = bound.(*net.UnixListener)
		listener.SetUnlinkOnClose(false) // by then the path may lead to another disk
		return nil
	})
	return listener, err
}

// serve passes connections on, once Accept has asked for one. The caller holds mu.
func (l *Listener) serve(listeners ...*net.UnixListener) {
	for _, listener := range listeners {
		if listener != nil && l.accepting {
			go l.pass(listener, listener == l.abstract)
		}
	}
}

func (l *Listener) pass(listener *net.UnixListener, open bool) {
	for {
		conn, err := listener.AcceptUnix()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(100 * time.Millisecond) // out of descriptors, most likely
		case open && !isTrusted(conn):
			_ = conn.Close()
		default:
			select {
			case l.accepted <- conn:
			case <-l.done:
				_ = conn.Close()
			}
		}
	}
}

// Accept goes on waiting when the socket is made anew.
func (l *Listener) Accept() (net.Conn, error) {
	l.mu.Lock()
	if !l.accepting {
		l.accepting = true
		l.serve(l.file, l.abstract)
	}
	l.mu.Unlock()
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.done:
		return nil, net.ErrClosed
	}
}

// Addr returns the path of the socket's file.
func (l *Listener) Addr() net.Addr {
	l.mu.Lock()
	defer l.mu.Unlock()
	return &net.UnixAddr{Net: "unix", Name: l.path}
}

// Close ends the listening, and leaves the files to Remove.
func (l *Listener) Close() error {
	l.mu.Lock()
	file, abstract := l.file, l.abstract
	if !l.closed {
		close(l.done)
	}
	l.file, l.abstract, l.closed = nil, nil, true
	l.mu.Unlock()
	closeAll(file, abstract)
	return nil
}

// Remove deletes the socket's files. The caller has locked folder.
func (l *Listener) Remove(folder *disk.Folder) {
	_, _ = folder.Remove(Name), os.Remove(sparePath(l.dir)) // the next Listen replaces one that stays
}

func closeAll(listeners ...*net.UnixListener) {
	for _, listener := range listeners {
		if listener != nil {
			_ = listener.Close() // nothing waits to be written
		}
	}
}
