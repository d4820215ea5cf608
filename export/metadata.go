package export

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/store"
)

// metadataKey names the JSON that describes a Parquet file's instruments.
const metadataKey = "daq"

type fileMetadata struct {
	Store  string           `json:"store"`
	Every  string           `json:"every,omitempty"`
	Series []seriesMetadata `json:"series"`
}

type seriesMetadata struct {
	Station     string          `json:"station"`
	Device      string          `json:"device"`
	Channel     string          `json:"channel"`
	Unit        string          `json:"unit"`
	Instruments []instrument    `json:"instruments,omitempty"`
	Formulas    []formula       `json:"formulas,omitempty"`
	Scales      []scaleMetadata `json:"scales,omitempty"`
}

type instrument struct {
	Since    string `json:"since"`
	Identity string `json:"identity"`
}

type formula struct {
	Since   string `json:"since,omitempty"`
	Formula string `json:"formula"`
}

type scaleMetadata struct {
	Zero     int32   `json:"zero"`
	Gain     float64 `json:"gain"`
	Min      int32   `json:"min"`
	Max      int32   `json:"max"`
	Decimals uint8   `json:"decimals"`
}

func (p *plan) metadata() (string, error) {
	file := fileMetadata{Store: p.reader.ID(), Series: []seriesMetadata{}}
	if p.Every > 0 {
		file.Every = p.Every.String()
	}
	for _, s := range p.series {
		series := seriesMetadata{Station: s.Station, Device: s.Device, Channel: s.Channel, Unit: s.Unit}
		first, channel := max(s.First, p.query.From), subject{s.Device, s.Channel}
		for _, change := range p.changes.during(subject{device: s.Device}, first, s.Last) {
			series.Instruments = append(series.Instruments, instrument{change.Time.String(), change.Detail})
		}
		for _, change := range p.changes.during(channel, first, min(s.Last, cmp.Or(p.query.To, s.Last+1)-1)) {
			series.Formulas = append(series.Formulas, formula{change.Time.String(), change.Detail})
		}
		// Retention may have taken the event, and recomputed samples have none.
		if text := p.reader.Note(definition.Note(s.Device, s.Channel)); text != "" && len(p.changes[channel]) == 0 {
			series.Formulas = []formula{{Formula: text}}
		}
		for _, scale := range s.Scales {
			series.Scales = append(series.Scales, scaleMetadata(scale))
		}
		file.Series = append(file.Series, series)
	}
	text, err := json.Marshal(file)
	return string(text), err
}

// changes holds the events at which a device's identity or a channel's formula changed.
type changes map[subject][]daq.Event

// subject is a computed channel or, without a channel, a device.
type subject struct{ device, channel string }

// maxChanges bounds the changes kept for a subject. The latest are kept.
const maxChanges = 256

func readChanges(r *history.Reader, query store.Query) (changes, error) {
	all := changes{}
	// An instrument may have connected long before the range begins.
	for event, err := range r.Events(0, 0) {
		if err != nil {
			return nil, err
		}
		channel, text, isFormula := definition.Of(event)
		key := subject{event.Device, channel}
		known := all[key]
		if isFormula {
			event.Detail = text
		} else if event.Kind != daq.KindConnected || query.To != 0 && event.Time >= query.To ||
			len(known) > 0 && known[len(known)-1].Detail == event.Detail {
			continue
		}
		all[key] = append(known[max(0, len(known)+1-maxChanges):], event)
	}
	for key, events := range all {
		if key.channel != "" { // an import records a formula for the past
			slices.SortStableFunc(events, func(a, b daq.Event) int { return cmp.Compare(a.Time, b.Time) })
			all[key] = slices.CompactFunc(events, func(a, b daq.Event) bool { return a.Detail == b.Detail })
		}
	}
	return all, nil
}

// during returns the changes that were in force from first to last.
func (all changes) during(key subject, first, last daq.Time) []daq.Event {
	var found []daq.Event
	for _, change := range slices.Backward(all[key]) {
		if change.Time <= last {
			found = append(found, change)
		}
		if change.Time <= first {
			break
		}
	}
	slices.Reverse(found)
	return found
}
