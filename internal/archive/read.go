package archive

import (
	"context"
	"fmt"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq/internal/archive/backend"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/base/wait"
	"github.com/daq/daq/store"
)

// readers is what all reads of archives in a process share.
type readers struct {
	ctx       context.Context
	interrupt func()
	cache     cache
	traffic   Traffic

	mu    sync.Mutex
	roots map[string]*root // by fingerprint, so that an office has one connection and not one for each station
}

var shared = sync.OnceValue(func() *readers {
	r := &readers{roots: map[string]*root{}}
	r.ctx, r.interrupt = context.WithCancel(context.Background())
	return r
})

// Interrupt ends the reads of archives for good. A store's reads take no context, since no disk would heed one.
func Interrupt() { shared().interrupt() }

// Fetched counts the bytes that readers have fetched.
func Fetched() int64 { return shared().traffic.Bytes.Load() }

// at returns the folder at a path or URL. A store's is always below the root, which then reaches its station's corrections.
func at(place string) (Folder, error) {
	d, err := backend.Parse(place)
	if err != nil {
		return Folder{}, err
	}
	r := shared()
	if dir := d.Folder(); dir != "" { // which the system caches
		if place = filepath.Clean(place); filepath.Base(place) != filepath.Base(dir) {
			place = dir
		}
		d, err = backend.Parse(filepath.Dir(dir))
		return Folder{&root{backend: d.Open(), path: filepath.Dir(place), tries: 1, Traffic: &r.traffic}, filepath.Base(dir)}, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	var top backend.Destination
	var name, below string
	for above, topped := d, false; ; {
		if known := r.roots[above.Fingerprint()]; known != nil {
			return Folder{known, below}, nil
		}
		parent, last := path.Split(above.String())
		last, _ = url.PathUnescape(last) // it has been parsed
		next, err := backend.Parse(parent)
		if !topped && (err != nil || !IsStoreName(last)) {
			top, name, topped = above, below, true
		}
		if err != nil || last == "" {
			break
		}
		above, below = next, path.Join(last, below)
	}
	const tries = 4
	top.Patience = 20 * time.Second // a person is waiting, and no large upload lies unseen in some proxy
	r.roots[top.Fingerprint()] = &root{backend: top.Open(), path: top.String(), cache: &r.cache, tries: tries, Traffic: &r.traffic}
	return Folder{r.roots[top.Fingerprint()], name}, nil
}

// Open reads the archived store at a path or URL.
func Open(place string) (*store.Reader, error) { return openWith(link().Open, place) }

// Peek is Open for the store's notes alone, in one request.
func Peek(place string) (*store.Reader, error) { return openWith(link().Peek, place) }

func openWith(open func(context.Context, archiving.Folder) (*store.Reader, error), place string) (*store.Reader, error) {
	f, err := at(place)
	if err != nil {
		return nil, err
	}
	return open(shared().ctx, f)
}

// CorrectionsOf returns those of an archived store's station.
func CorrectionsOf(s *store.Reader) *Corrections {
	f, err := at(s.Dir())
	f.name = strings.TrimSuffix(path.Dir(f.name), ".")
	c := f.Corrections(shared().ctx)
	c.contact, c.fault = s.Note(archiving.ContactNote), err
	return c
}

// Narrow returns the URL of a station's folder, if the archive at a URL has one with a store. Or else it returns the place as it is.
func Narrow(place, station string) (string, error) {
	if !backend.IsURL(place) {
		return place, nil
	}
	top, err := at(place)
	if err != nil {
		return "", err
	}
	names, _, err := top.Station(station).List(shared().ctx)
	if slices.ContainsFunc(names, IsStoreName) {
		place = top.Station(station).String()
	}
	return place, err
}

// Find returns the URLs of the stores at a URL, or up to depth folders further down. It looks at no more than most folders.
func Find(address string, depth, most int) (stores []string, _ error) {
	top, err := at(address)
	if err != nil {
		return nil, err
	}
	if IsStoreName(top.Base()) {
		return []string{top.String()}, nil
	}
	for level := []Folder{top}; depth > 0 && len(level) > 0; depth-- {
		if most -= len(level); most < 0 {
			return nil, fmt.Errorf("%s has too many folders to search for stores (name one further down)", top)
		}
		inside, err := listEach(level)
		if err != nil {
			return nil, fmt.Errorf("open store %s: %w", top, err)
		}
		var next []Folder
		for i, names := range inside {
			isStation := slices.ContainsFunc(names, IsStoreName)
			for _, name := range names {
				if IsStoreName(name) {
					stores = append(stores, level[i].sub(name).String())
				} else if !isStation {
					next = append(next, level[i].sub(name))
				}
			}
		}
		level = next
	}
	return stores, nil
}

// listEach lists several folders at a time, since each takes a round trip.
func listEach(folders []Folder) ([][]string, error) {
	ctx, cancel := context.WithCancelCause(shared().ctx)
	defer cancel(nil)
	inside := make([][]string, len(folders))
	wait.InParallel(len(folders), backend.AtOnce, func(i int) {
		var err error
		if inside[i], _, err = folders[i].List(ctx); err != nil {
			cancel(err)
		}
	})
	return inside, context.Cause(ctx)
}
