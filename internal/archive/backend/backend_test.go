package backend_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/daq/daq/internal/archive/backend"
)

func TestFolder(t *testing.T) {
	d, _ := backend.Parse(t.TempDir() + "/new")
	b, ctx := d.Open(), t.Context()
	if _, err := backend.ReadAll(ctx, b, "a/b/c", 9); !errors.Is(err, backend.ErrNotFound) {
		t.Fatal(err)
	}
	if err := b.Put(ctx, "a/b/c", strings.NewReader("abc"), 3); err != nil {
		t.Fatal(err)
	}
	if got, err := backend.ReadAll(ctx, b, "a/b/c", 9); string(got) != "abc" {
		t.Fatal(got, err)
	}
	if got, err := b.List(ctx, ""); len(got) != 1 || !got[0].IsFolder {
		t.Fatal(got, err)
	}
	if err := b.Delete(ctx, "../x"); !errors.Is(err, backend.ErrName) {
		t.Fatal(err)
	}
}
