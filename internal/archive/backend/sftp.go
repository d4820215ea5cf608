package backend

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"github.com/pkg/sftp"

	"github.com/daq/daq/internal/base/link"
	"github.com/daq/daq/internal/base/wait"
)

// inFlight is how many packets of 32 kB a transfer sends without waiting for their answers.
const inFlight = 16

// sftpServer is a folder on an SFTP server. All calls share one connection.
type sftpServer struct {
	Destination
	root  string
	calls atomic.Int32 // under way
	seen  atomic.Bool  // the root, as for a folder

	turn    wait.Turn // guards session
	session *session
}

type session struct {
	*sftp.Client
	conn  net.Conn
	ended atomic.Bool
}

func (c *session) end() {
	c.ended.Store(true)
	_ = c.conn.Close() // all that counts has been acknowledged
}

func newSFTP(d Destination) *sftpServer {
	root := d.url.Path
	if root == "" || strings.HasPrefix(root+"/", "/~/") { // as curl has it
		root = path.Join(".", strings.TrimPrefix(root, "/~"))
	}
	return &sftpServer{Destination: d, root: root, turn: wait.NewTurn()}
}

// call runs work on the session, which it makes if there is none.
func (s *sftpServer) call(ctx context.Context, action, name string, work func(c *session, file string) error) error {
	s.calls.Add(1)
	defer s.calls.Add(-1)
	c, err := s.connect(ctx)
	if err != nil {
		return err
	}
	err = s.on(ctx, c, func() error {
		err := work(c, path.Join(s.root, name))
		if err == nil {
			s.seen.Store(true)
		} else if errors.Is(err, fs.ErrNotExist) {
			err = cmp.Or(s.checkRoot(c), err)
		}
		return err
	})
	return s.explain(ctx, c, action, name, err)
}

// on ends the session if work outlasts ctx by a second, since nothing else stops a call of the library.
// That second spares the other users of a sound connection.
func (s *sftpServer) on(ctx context.Context, c *session, work func() error) error {
	s.calls.Add(1)
	defer s.calls.Add(-1)
	done := make(chan struct{})
	defer close(done)
	defer context.AfterFunc(ctx, func() {
		select {
		case <-done:
		case <-time.After(time.Second):
			c.end()
		}
	})()
	return work()
}

func (s *sftpServer) connect(ctx context.Context) (c *session, err error) {
	if err := s.turn.Take(ctx); err != nil {
		return nil, err
	}
	defer s.turn.Give()
	if s.session == nil || s.session.ended.Load() {
		s.session, err = s.logIn(ctx, link.Dialer{Patience: s.Patience, Idle: func() bool { return s.calls.Load() == 0 }})
	}
	return s.session, err
}

// checkRoot tells a disk that is away from an object that is not there.
func (s *sftpServer) checkRoot(c *session) error {
	if !s.seen.Load() {
		return nil
	}
	_, err := c.Stat(s.root)
	if errors.Is(err, fs.ErrNotExist) {
		return fail(ErrUnreachable, "the folder %s is gone (mount its disk, or create it again)", s)
	}
	return err
}

func (s *sftpServer) Put(ctx context.Context, name string, content io.ReaderAt, size int64) error {
	return s.call(ctx, "write", name, func(c *session, target string) error {
		const flags = os.O_WRONLY | os.O_CREATE | os.O_TRUNC
		folder := path.Dir(target)
		temporary := path.Join(folder, temporaryName(name))
		file, err := c.OpenFile(temporary, flags)
		if errors.Is(err, fs.ErrNotExist) {
			if err = s.checkRoot(c); err == nil {
				err = c.MkdirAll(folder)
			}
			if err == nil {
				file, err = c.OpenFile(temporary, flags)
			}
		}
		if err != nil {
			return s.diagnose(c, folder, err)
		}
		_, err = file.ReadFromWithConcurrency(io.NewSectionReader(content, 0, size), inFlight)
		if _, can := c.HasExtension("fsync@openssh.com"); can && err == nil {
			err = file.Sync()
		}
		if err = cmp.Or(err, file.Close()); err == nil {
			err = c.replace(temporary, target)
		}
		if err != nil {
			err = s.diagnose(c, folder, err)
			_ = c.Remove(temporary) // or else a later Put does
		}
		return err
	})
}

// replace renames over an object. Without posix-rename the old one is absent for a moment, but never half there.
func (c *session) replace(temporary, target string) error {
	if _, can := c.HasExtension("posix-rename@openssh.com"); can {
		if err := c.PosixRename(temporary, target); !errors.Is(err, fs.ErrPermission) { // older servers offer it even when it is forbidden
			return err
		}
	}
	err := c.Rename(temporary, target)
	if _, refused := errors.AsType[*sftp.StatusError](err); refused {
		if info, absent := c.Lstat(target); absent == nil && !info.IsDir() {
			if err = c.Remove(target); err == nil {
				err = c.Rename(temporary, target)
			}
		}
	}
	return err
}

// diagnose asks the disk why a write failed, since the protocol says only "Failure".
func (s *sftpServer) diagnose(c *session, folder string, err error) error {
	const noSpace, overQuota, readOnlyFlag = 14, 15, 1
	status, ok := errors.AsType[*sftp.StatusError](err)
	if !ok {
		return err
	}
	disk, unknown := c.StatVFS(folder)
	for ; errors.Is(unknown, fs.ErrNotExist) && folder != path.Dir(folder); disk, unknown = c.StatVFS(folder) {
		folder = path.Dir(folder)
	}
	switch {
	case unknown == nil && disk.Flag&readOnlyFlag != 0:
		return fail(ErrDenied, "%s is on a read-only disk (make it writable)", s)
	case status.Code == noSpace || status.Code == overQuota || unknown == nil && disk.Blocks > 0 && disk.Bavail*disk.Frsize < 64<<10:
		return fail(ErrFull, "%s is full (make room there)", s)
	}
	return err
}

func (s *sftpServer) Get(ctx context.Context, name string, offset, length int64) (result io.ReadCloser, err error) {
	err = s.call(ctx, "read", name, func(c *session, path string) error {
		file, err := c.Open(path)
		if err != nil {
			return err
		}
		info, err := file.Stat()
		if err != nil {
			return cmp.Or(err, file.Close())
		}
		length = min(length, max(info.Size()-offset, 0))
		remote := remoteFile{file, func(work func() error) error { return s.on(ctx, c, work) }}
		ahead := bufio.NewReaderSize(io.NewSectionReader(remote, offset, length), int(min(length, inFlight<<15)))
		result = body{ahead, remote, func(err error) error { return s.explain(ctx, c, "read", name, err) }}
		return nil
	})
	return result, err
}

// remoteFile is read only within its size.
type remoteFile struct {
	file  *sftp.File
	watch func(work func() error) error
}

func (f remoteFile) ReadAt(p []byte, offset int64) (n int, err error) {
	err = f.watch(func() error {
		if n, err = f.file.ReadAt(p, offset); errors.Is(err, io.EOF) && n > 0 {
			return nil // some servers send less than was asked for; the section's reader asks for the rest
		} else if errors.Is(err, io.EOF) {
			return io.ErrUnexpectedEOF
		}
		return err
	})
	return n, err
}

func (f remoteFile) Close() error { return f.watch(f.file.Close) }

func (s *sftpServer) List(ctx context.Context, folder string) (entries []Entry, err error) {
	err = s.call(ctx, "list", folder, func(c *session, path string) error {
		found, err := c.ReadDirContext(ctx, path)
		for _, info := range found {
			entries = appendEntry(entries, info)
		}
		return err
	})
	return entries, err
}

func (s *sftpServer) Delete(ctx context.Context, name string) error {
	return s.call(ctx, "delete", name, func(c *session, path string) error { return c.Remove(path) })
}

func (s *sftpServer) Close() error {
	s.turn.Lock()
	defer s.turn.Give()
	if s.session != nil {
		s.session.end()
	}
	return nil
}

func (s *sftpServer) explain(ctx context.Context, c *session, action, name string, err error) error {
	_, worded := errors.AsType[*fault](err)
	status, refused := errors.AsType[*sftp.StatusError](err)
	what := action + " " + strings.TrimSuffix(s.String()+"/"+name, "/.")
	switch {
	case err == nil || worded:
		return err
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, fs.ErrNotExist):
		return fail(ErrNotFound, "%s: no such file", what)
	case errors.Is(err, fs.ErrPermission):
		return fail(ErrDenied, "%s: permission denied (check the path, and give this user the right to %s there)", what, action)
	case refused:
		return fail(ErrUnreachable, "%s: %s (check the path, the server's disk and this user's quota)", what, link.Quote(status.Error()))
	}
	return s.networkFault(ctx, link.Cause(c.conn, err))
}
