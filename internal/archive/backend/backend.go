// Package backend keeps named objects in a folder, an S3 bucket or on an SFTP server, alike.
// It knows nothing of what they hold, and retries nothing: that is for its caller to pace.
package backend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"
	"unicode"
)

// Backend is a tree of objects, safe for concurrent use. A name is a relative path with
// slashes; one that could lead outside the root is refused with [ErrName].
type Backend interface {
	// Put creates or replaces an object, durably. A reader sees the old one or the new one, whole.
	// It may read content more than once. After an error the object may have arrived all the same.
	Put(ctx context.Context, name string, content io.ReaderAt, size int64) error
	// Get reads length bytes from offset, or fewer where the object ends. A transfer that breaks off is an error, never io.EOF.
	Get(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error)
	// List returns what lies directly in a folder, or in the root for "", by name. A folder that is not there is empty,
	// and one whose objects were all deleted may still be listed.
	List(ctx context.Context, folder string) ([]Entry, error)
	// Delete removes an object. One that is not there is no error.
	Delete(ctx context.Context, name string) error
	// Close drops the connections. A later call makes new ones.
	Close() error
}

// AtOnce is how many calls are worth making together, where each is mostly a round trip.
const AtOnce = 32

// Entry is an object or a folder in a listing.
type Entry struct {
	Name     string // within the listed folder
	IsFolder bool
	Size     int64     // of an object
	Modified time.Time // of an object, by the destination's clock
}

// Every error but a context's or the content's is one of these, for [errors.Is]. Only ErrNotFound says anything about the object.
var (
	// ErrNotFound means that the destination answered, and has no such object.
	ErrNotFound = errors.New("not there")
	// ErrDenied needs a person: wrong keys, missing rights, a read-only disk, an untrusted server.
	ErrDenied = errors.New("not allowed")
	// ErrFull means that the destination has no room.
	ErrFull = errors.New("full")
	// ErrUnreachable may pass by itself: a cut or stalled link, a busy server, an absent disk.
	ErrUnreachable = errors.New("unreachable")
	// ErrName means that no object can have that name.
	ErrName = errors.New("no valid name")
)

// fault is an error of one of the kinds above, whose text names the cause and the remedy.
type fault struct {
	kind error
	text string
}

func (f *fault) Error() string { return f.text }
func (f *fault) Unwrap() error { return f.kind }

func fail(kind error, format string, args ...any) error {
	return &fault{kind, fmt.Sprintf(format, args...)}
}

// hiddenPrefix begins the names of daq's own files, such as those still arriving. Listings leave them out.
const hiddenPrefix = ".daq-"

// CheckName admits the names that mean the same on every back end and system, and stay inside the root.
func CheckName(name string) error {
	odd := func(r rune) bool { return r == '\\' || r == ':' || unicode.IsControl(r) }
	if !fs.ValidPath(name) || name == "." || strings.ContainsFunc(name, odd) || strings.Contains("/"+name, "/"+hiddenPrefix) {
		return fail(ErrName, `%.200q cannot be the name of an object (use a relative path without "..", ":" or "\")`, name)
	}
	return nil
}
