package history

import (
	"cmp"
	"context"
	"math"
	"sort"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/store"
)

// Corrector is the layer that applies a station's corrections. What a [Reader] takes
// from the stores' summaries it asks here first, since those are of the stored values.
type Corrector interface {
	Source
	Corrections() (correction.List, error)
	// Applied returns those that bear on a time of a channel, in the order in which they were made.
	Applied(c named.Channel, within correction.Span) ([]correction.Correction, error)
	// Stretches cuts a time of a channel into those that are corrected alike. They are in order, and leave nothing out.
	Stretches(c named.Channel, within correction.Span) ([]Stretch, error)
	// Envelope is for a query of one channel, with both ends of its time.
	Envelope(ctx context.Context, query store.Query, n int) ([]store.Span, error)
	// Unsettled selects the inputs whose results may yet change, or has no Match if there are none: see [Reader.Settled].
	Unsettled(now daq.Time) (store.Query, error)
	Damage() []string
}

// Stretch is a time in which a channel is corrected in one way, or not at all.
type Stretch struct {
	correction.Span
	Excluded   bool
	Recomputed bool              // only Blocks tells its values
	Offset     correction.Offset // otherwise they are the stored ones less this
}

// AsStored reports whether the values are those in the store.
func (s Stretch) AsStored() bool { return !s.Excluded && !s.Recomputed && s.Offset.Value == 0 }

// Stretches is as for a [Corrector], of one station.
func (r *Reader) Stretches(c named.Channel, within correction.Span) ([]Stretch, error) {
	if r.corrector == nil {
		return []Stretch{{Span: within}}, nil
	}
	return r.corrector.Stretches(c, within)
}

// Corrections returns the record that is applied to one station, with what has been withdrawn.
func (r *Reader) Corrections() (correction.List, error) {
	if r.corrector == nil {
		return nil, nil
	}
	return r.corrector.Corrections()
}

// Applied is as for a [Corrector], of one station.
func (r *Reader) Applied(c named.Channel, within correction.Span) ([]correction.Correction, error) {
	if r.corrector == nil {
		return nil, nil
	}
	return r.corrector.Applied(c, within)
}

// Settled returns the start of some positions, up to the first input whose result may yet change. A result that is computed
// again has its input's position, but the sample of a "with" that belongs to it can come a moment later. So a folder, which takes each once, waits.
func (r *Reader) Settled(positions store.Range, now daq.Time) (_ store.Range, err error) {
	var query store.Query
	if r.corrector != nil {
		query, err = r.corrector.Unsettled(now)
	}
	reaches := func(n int) bool {
		query.Positions = []store.Range{{From: positions.From, To: positions.From + uint64(n) + 1}}
		_, found, failure := r.FirstTime(query)
		err = cmp.Or(err, failure)
		return found
	}
	if n := int(min(positions.To-positions.From, math.MaxInt32)); query.Match != nil && n > 0 && reaches(n-1) {
		positions.To = positions.From + uint64(sort.Search(n, reaches))
	}
	return positions, err
}

// CorrectionFolders returns where one station's corrections lie. New ones go to the last.
func (r *Reader) CorrectionFolders() []correction.Folder { return r.folders }

// Stored returns the stations without any layer.
func (r *Reader) Stored() *Reader {
	var stations []*Reader
	for _, station := range r.Stations() {
		bare := *station
		bare.Source, bare.corrector = station.stored, nil
		stations = append(stations, &bare)
	}
	bare := ofStations(stations)
	bare.unread = r.unread
	return bare
}

// correct reads a stored sample again, if a correction changes it.
func (r *Reader) correct(series daq.Series, sample *daq.Sample) error {
	c := named.ChannelOf(series)
	stretches, err := r.Stretches(c, correction.Span{From: sample.Time, To: sample.Time + 1})
	if err != nil || sample.Time == 0 || stretches[0].AsStored() {
		return err
	}
	corrected, err := r.SampleAt(c, sample.Time)
	*sample = cmp.Or(corrected, *sample)
	return err
}

// SampleAt returns a channel's sample of a time, or the zero Sample.
func (r *Reader) SampleAt(c named.Channel, t daq.Time) (sample daq.Sample, _ error) {
	for block, err := range r.Blocks(store.Query{Match: c.Matches, From: t, To: t + 1}) {
		if err != nil {
			return daq.Sample{}, err
		}
		sample = block.At(0)
	}
	return sample, nil
}

// Card is one store of a station, for work that goes by its positions. It has the corrections of all of that station's stores.
type Card struct{ *Reader }

// Cards returns the stores, without any layer.
func (r *Reader) Cards() (cards []Card) {
	for _, station := range r.Stations() {
		for _, s := range station.stores {
			card := Of(s)
			card.folders = station.folders
			cards = append(cards, Card{card})
		}
	}
	return cards
}
