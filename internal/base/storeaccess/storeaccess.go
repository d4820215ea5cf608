// Package storeaccess gives history two things that the store, a public package, does not promise to its users.
package storeaccess

import (
	"context"

	"github.com/daq/daq/internal/base/disk"
)

// Link is the [Funcs] of package store, which sets it. Its type would need an import of that package.
var Link any

// Funcs reach into a store's Reader.
type Funcs[Reader, Query any] struct {
	// Sum adds up the selected values, and counts them. Of sealed streams it reads little more than the indexes.
	Sum func(context.Context, *Reader, Query) (sum float64, count int64, err error)
	// Folder is open for as long as the Reader. It is nil for a store in an archive.
	Folder func(*Reader) *disk.Folder
}
