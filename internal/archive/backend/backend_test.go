package backend

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/testkit/deadline"
	"github.com/daq/daq/internal/testkit/servertest"
)

func configured(keys string) (Destination, *document.Table, error) {
	table, err := document.Parse("/etc/daq/daq.toml", []byte(keys))
	var k Keys
	if err == nil {
		err = table.DecodeAll(&k)
	}
	if err != nil {
		return Destination{}, table, err
	}
	d, err := k.Destination(table)
	return d, table, err
}

// place is a back end whose methods fail the test on an error.
type place struct {
	Backend
	t   *testing.T
	ctx context.Context
}

func open(t *testing.T, keys string, patience time.Duration) place {
	t.Helper()
	d, _, err := configured(keys)
	must(t, err)
	d.Patience = patience
	p := place{d.Open(), t, deadline.Context(t)}
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (p place) try(name string, data []byte) error {
	return p.Put(p.ctx, name, bytes.NewReader(data), int64(len(data)))
}

func (p place) put(name string, data []byte) {
	p.t.Helper()
	must(p.t, p.try(name, data))
}

const toEnd = 1 << 30

func (p place) read(name string) ([]byte, error) { return readAll(p.ctx, p, name) }

func readAll(ctx context.Context, b Backend, name string) ([]byte, error) {
	body, err := b.Get(ctx, name, 0, toEnd)
	if err != nil {
		return nil, err
	}
	defer func() { _ = body.Close() }()
	return io.ReadAll(body)
}

func (p place) holds(name string, want []byte) {
	p.t.Helper()
	if got, err := p.read(name); err != nil || !bytes.Equal(got, want) {
		p.t.Fatalf("%s has %d bytes, %v; want %d others", name, len(got), err, len(want))
	}
}

func (p place) lists(folder string, want ...string) {
	p.t.Helper()
	entries, err := p.List(p.ctx, folder)
	must(p.t, err)
	var got []string
	for _, e := range entries {
		if e.IsFolder {
			got = append(got, e.Name+"/")
		} else if got = append(got, fmt.Sprint(e.Name, " ", e.Size)); time.Since(e.Modified).Abs() > time.Hour {
			p.t.Errorf("%s was modified at %v", e.Name, e.Modified)
		}
	}
	if !slices.Equal(got, want) {
		p.t.Fatalf("%q lists %q, want %q", folder, got, want)
	}
}

// fails wants an error of one kind only, which says certain words, a remedy and no secret.
func fails(t *testing.T, err, kind error, words string) {
	t.Helper()
	for _, other := range []error{ErrNotFound, ErrDenied, ErrFull, ErrUnreachable, ErrName} {
		if errors.Is(err, other) != errors.Is(kind, other) || !errors.Is(err, kind) {
			t.Fatalf("got %v, want an error of the kind %q", err, kind)
		}
	}
	if text := err.Error(); !strings.Contains(text, words) || strings.Contains(text, "-secret") || words != "" && !strings.HasSuffix(text, ")") {
		t.Fatalf("%q should say %q and a remedy, but no secret", text, words)
	}
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func TestFolder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	suite(t, func(folder string) string { return fmt.Sprintf("url = %q", dir+"/"+folder) }, nil)
}

func TestS3(t *testing.T) {
	t.Parallel()
	server := servertest.StartS3(t)
	suite(t, server.Keys, server.Link)
	t.Run("keys", func(t *testing.T) { testS3Keys(t, server) })
}

func TestSFTP(t *testing.T) {
	t.Parallel()
	server := servertest.StartSFTP(t)
	suite(t, server.Keys, server.Link)
}

func suite(t *testing.T, keys func(folder string) string, link *servertest.Link) {
	for name, test := range map[string]func(*testing.T, place){
		"objects": testObjects, "ranges": testRanges, "names": testNames, "whole": testWhole, "many": testMany, "content": testBadContent,
	} {
		t.Run(name, func(t *testing.T) { test(t, open(t, keys("a b/"+name), 0)) })
	}
	if link == nil {
		return
	}
	t.Run("cut", func(t *testing.T) { testCut(t, open(t, keys("cut"), 0), link) })
	t.Run("cancel", func(t *testing.T) { testCancel(t, open(t, keys("cancel"), 0), link) })
	t.Run("stall", func(t *testing.T) { testStall(t, open(t, keys("stall"), time.Second), link) })
}

func testObjects(t *testing.T, p place) {
	p.lists("")
	_, err := p.read("a/b/c")
	fails(t, err, ErrNotFound, "")
	must(t, p.Delete(p.ctx, "a/b/c"))

	p.put("a/b/c", []byte("first"))
	p.put("a/b/c", []byte("2nd"))
	p.put("a/empty", nil)
	p.put("ab", []byte("x"))
	p.holds("a/b/c", []byte("2nd"))
	p.holds("a/empty", nil)
	p.lists("", "a/", "ab 1")
	p.lists("a", "b/", "empty 0")
	p.lists("none")

	must(t, p.Delete(p.ctx, "a/empty"))
	p.lists("a", "b/")
	_, err = p.read("a/empty")
	fails(t, err, ErrNotFound, "")
}

func testRanges(t *testing.T, p place) {
	const size = 1_200_000
	data := noise(1, size)
	p.put("x", data)
	for _, c := range [][4]int64{
		{0, toEnd, 0, size}, {7, toEnd, 7, size}, {0, 1, 0, 1}, {100_001, 700_000, 100_001, 800_001}, {5, 0, 0, 0},
		{size - 3, 10, size - 3, size}, {size, 10, 0, 0}, {size + 5, toEnd, 0, 0},
	} {
		body, err := p.Get(p.ctx, "x", c[0], c[1])
		must(t, err)
		got, err := io.ReadAll(body)
		if must(t, errors.Join(err, body.Close())); !bytes.Equal(got, data[c[2]:c[3]]) {
			t.Errorf("%d bytes at %d: got %d, or the wrong ones", c[1], c[0], len(got))
		}
	}
}

func testNames(t *testing.T, p place) {
	const odd = "date=1 2+3%2F&?#~(é)'*"
	p.put(odd+"/"+odd, []byte("x"))
	p.holds(odd+"/"+odd, []byte("x"))
	p.lists(odd, odd+" 1")
	for _, name := range []string{"..", "../x", "a/../../x", "/x", "a//b", "a/", ".", `..\x`, "c:x", "a\nb", "a/.daq-x"} {
		_, getErr := p.read(name)
		_, listErr := p.List(p.ctx, name)
		for _, err := range []error{p.try(name, nil), getErr, listErr, p.Delete(p.ctx, name)} {
			fails(t, err, ErrName, "cannot be the name")
		}
	}
}

// watched looks at the destination in the middle of each pass over the content.
type watched struct {
	*bytes.Reader
	look func()
}

func (w watched) ReadAt(p []byte, offset int64) (int, error) {
	if middle := w.Size() / 2; offset <= middle && middle < offset+int64(len(p)) {
		w.look()
	}
	return w.Reader.ReadAt(p, offset)
}

func testWhole(t *testing.T, p place) {
	old, next := noise(1, 1000), noise(2, 2<<20)
	p.put("x", old)
	looks := 0
	must(t, p.Put(p.ctx, "x", watched{bytes.NewReader(next), func() {
		got, err := p.read("x")
		entries, _ := p.List(p.ctx, "")
		if looks++; !bytes.Equal(got, old) || len(entries) != 1 {
			t.Errorf("during a Put, a reader sees %d bytes, %v, and %v", len(got), err, entries)
		}
	}}, int64(len(next))))
	if p.holds("x", next); looks == 0 {
		t.Error("nobody looked")
	}
}

func testMany(t *testing.T, p place) {
	want := make([]string, 1010)
	var writers sync.WaitGroup
	for first := range 10 {
		writers.Go(func() {
			for i := first; i < len(want); i += 10 {
				if err := p.try(fmt.Sprintf("many/%04d", i), nil); err != nil {
					t.Error(err)
				}
				want[i] = fmt.Sprintf("%04d 0", i)
			}
		})
	}
	writers.Wait()
	p.lists("many", want...)
}

func testBadContent(t *testing.T, p place) {
	p.put("x", []byte("old"))
	fails(t, p.Put(p.ctx, "x", strings.NewReader("short"), 100), io.ErrUnexpectedEOF, "")
	p.holds("x", []byte("old"))
}

func testCut(t *testing.T, p place, link *servertest.Link) {
	defer link.Mend()
	old, next := noise(1, 1<<20), noise(2, 1<<20)
	p.put("x", old)
	link.CutAfter(300_000)
	fails(t, p.try("x", next), ErrUnreachable, "the network")
	_, err := p.List(p.ctx, "")
	fails(t, err, ErrUnreachable, "the network")
	fails(t, p.Delete(p.ctx, "x"), ErrUnreachable, "the network")
	link.CutAfter(700_000)
	_, err = p.read("x")
	fails(t, err, ErrUnreachable, "the network")

	link.Mend()
	p.holds("x", old)
	p.put("x", next)
	p.holds("x", next)
	if all, err := p.Backend.(*guard).Backend.List(p.ctx, "."); len(all) != 1 {
		t.Errorf("the broken Put has left %v, %v", all, err)
	}
}

func testCancel(t *testing.T, p place, link *servertest.Link) {
	defer link.Mend()
	p.put("x", nil)
	link.Stall()
	ctx, cancel := context.WithTimeout(p.ctx, 50*time.Millisecond)
	defer cancel()
	fails(t, p.Put(ctx, "x", strings.NewReader("x"), 1), context.DeadlineExceeded, "")
}

func testStall(t *testing.T, p place, link *servertest.Link) {
	defer link.Mend()
	data := noise(1, 1<<20)
	// A loaded machine can stall too, so the slow transfer gets a few tries. Without regard for progress it fails each time.
	link.Slow(400_000)
	err := p.try("x", data)
	for try := 0; err != nil && try < 5; try++ {
		err = p.try("x", data)
	}
	must(t, err)
	link.Stall()
	_, err = p.read("x")
	fails(t, err, ErrUnreachable, "nothing has moved for 1s")
}
