// Package history is the one reader of samples above the store. The store holds
// what was measured; history is what a person sees of it:
//
//	one or many stores -> corrections -> recomputation -> triggers -> time order, windows, or one channel as measured
//
// Files, InfluxDB, the page and the analyses all read here, and so they agree.
// Each sample counts once, also where the clock was set back and others have its time.
package history

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// Source is a store, or a layer that shows stores in another way.
type Source interface {
	Store
	// Changes is [change.Within].
	Changes(device, channel string, from, to daq.Time) ([]change.Change, error)
	// InForce is [change.InForce], but may have more from before the range.
	InForce(kind change.Kind, device, channel string, from, to daq.Time) ([]change.Change, error)
}

// Store is what history reads of a [store.Reader].
type Store interface {
	Series(store.Query) ([]store.Summary, error)
	Blocks(store.Query) iter.Seq2[*daq.Block, error]
	Events(from, to daq.Time) iter.Seq2[daq.Event, error]
	Note(key string) string
}

// Reader is a fixed view of one station or of several. One goroutine at a time uses it.
// Positions belong to a store, so a query may name them only if there is just one.
type Reader struct {
	Source
	stored   Source          // the Source, before any layer
	stores   []*store.Reader // those of a station come oldest first
	stations []*Reader       // nil for one station
	unread   []string

	folders   []correction.Folder
	corrector Corrector // among the layers, or nil

	description *Description    // once it has been asked for
	isTrigger   map[string]bool // by "device.name"
}

// Of returns the history of one store or more. Those with the same station name,
// such as a card and the one that replaced it, are one station.
func Of(stores ...*store.Reader) *Reader {
	if len(stores) == 1 {
		source := SourceOf(stores[0])
		return &Reader{Source: source, stored: source, stores: stores, folders: []correction.Folder{correctionsOf(stores[0])}}
	}
	var cards []*Reader
	for _, s := range stores {
		cards = append(cards, Of(s))
	}
	return ofCards(cards)
}

// OfSource returns a Reader of one station that has no stores of its own.
func OfSource(source Source) *Reader { return &Reader{Source: source, stored: source} }

// ofCards joins Readers of one store each.
func ofCards(all []*Reader) *Reader {
	byName := map[string][]*Reader{}
	for _, card := range all {
		byName[card.Name()] = append(byName[card.Name()], card)
	}
	var stations []*Reader
	for _, cards := range byName {
		slices.SortStableFunc(cards, func(a, b *Reader) int {
			return cmp.Or(cmp.Compare(a.Stats().Newest, b.Stats().Newest), byLength(a.stores[0], b.stores[0]))
		})
		station := join(cards, true)
		station.description = cards[len(cards)-1].Description()
		stations = append(stations, station)
	}
	slices.SortFunc(stations, func(a, b *Reader) int { return cmp.Compare(a.Name(), b.Name()) })
	return ofStations(stations)
}

// Now returns the history of all that w has committed. The caller closes it.
func Now(w *store.Writer) (*Reader, error) {
	reader, err := w.Reader()
	if err != nil {
		return nil, err
	}
	return Of(reader), nil
}

func ofStations(stations []*Reader) *Reader {
	r := join(stations, false)
	if len(stations) > 1 {
		r.stations = stations
	}
	return r
}

// Stations returns a Reader for each station, in order of name. They last as long as r.
func (r *Reader) Stations() []*Reader {
	if r.stations == nil {
		return []*Reader{r}
	}
	return r.stations
}

// Station returns the station that has this name now.
func (r *Reader) Station(name string) (*Reader, error) {
	i := slices.Index(r.Names(), name)
	if i < 0 {
		return nil, fmt.Errorf("no station %q (choose from: %s)", name, strings.Join(r.Names(), ", "))
	}
	// A store that cannot be read has no name, and may be one of this station's.
	station := *r.Stations()[i]
	station.unread = r.unread
	return &station, nil
}

// Names returns those of the stations.
func (r *Reader) Names() (names []string) {
	for _, station := range r.Stations() {
		names = append(names, station.Name())
	}
	return names
}

// Name returns the present name of a Reader's one station.
func (r *Reader) Name() string { return r.Description().Station }

// Through returns a Reader that shows each station through the layer that is made for it.
func (r *Reader) Through(layer func(station *Reader) (Source, error)) (*Reader, error) {
	var stations []*Reader
	for _, station := range r.Stations() {
		source, err := layer(station)
		if err != nil {
			return nil, err
		}
		shown := *station
		shown.Source = source
		if corrector, ok := source.(Corrector); ok {
			shown.corrector = corrector
		}
		stations = append(stations, &shown)
	}
	shown := ofStations(stations)
	shown.unread = r.unread
	return shown, nil
}

// Stores returns the stores, for work that goes by their positions or files.
func (r *Reader) Stores() []*store.Reader { return r.stores }

// ID lists the IDs of the stores, separated by commas.
func (r *Reader) ID() string {
	var ids []string
	for _, s := range r.stores {
		if !slices.Contains(ids, s.ID()) {
			ids = append(ids, s.ID())
		}
	}
	return strings.Join(ids, ",")
}

// Stats adds up the stores' sizes and times, those of copies too. The free space is that of the last one's disk.
func (r *Reader) Stats() (all store.Stats) {
	for _, s := range r.stores {
		one := s.Stats()
		all.Bytes, all.Samples, all.FreeBytes = all.Bytes+one.Bytes, all.Samples+one.Samples, one.FreeBytes
		all.Oldest, all.Newest = min(cmp.Or(all.Oldest, one.Oldest), cmp.Or(one.Oldest, all.Oldest)), max(all.Newest, one.Newest)
		all.Standby = one.Standby
	}
	return all
}

// Unread says why some stores could not be opened.
func (r *Reader) Unread() []string { return r.unread }

// Damage says, a sentence each, what the reads so far had to skip.
func (r *Reader) Damage() []string {
	damage := slices.Clone(r.unread)
	for _, s := range r.stores {
		for _, sentence := range s.Damage() {
			if len(r.stores) > 1 {
				sentence = s.Dir() + ": " + sentence
			}
			damage = append(damage, sentence)
		}
	}
	for _, station := range r.Stations() {
		if station.corrector != nil {
			damage = append(damage, station.corrector.Damage()...)
		}
	}
	return damage
}

// Close closes the stores.
func (r *Reader) Close() (err error) {
	for _, s := range r.stores {
		err = errors.Join(err, s.Close())
	}
	return err
}
