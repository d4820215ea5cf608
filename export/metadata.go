package export

import (
	"encoding/json"
	"slices"

	"github.com/daq/daq"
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
	Scales      []scaleMetadata `json:"scales,omitempty"`
}

type instrument struct {
	Since    string `json:"since"`
	Identity string `json:"identity"`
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
		series.Instruments = p.identities.during(s.Device, max(s.First, p.query.From), s.Last)
		for _, scale := range s.Scales {
			series.Scales = append(series.Scales, scaleMetadata(scale))
		}
		file.Series = append(file.Series, series)
	}
	text, err := json.Marshal(file)
	return string(text), err
}

// identities holds, by device, the connections at which its identity changed.
type identities map[string][]daq.Event

// maxIdentities bounds the changes kept for a device. The latest are kept.
const maxIdentities = 256

func readIdentities(r *store.Reader, query store.Query) (identities, error) {
	all := identities{}
	// An instrument may have connected long before the range begins.
	for event, err := range r.Events(0, query.To) {
		if err != nil {
			return nil, err
		}
		changes := all[event.Device]
		if event.Kind == daq.KindConnected && (len(changes) == 0 || changes[len(changes)-1].Detail != event.Detail) {
			all[event.Device] = append(changes[max(0, len(changes)+1-maxIdentities):], event)
		}
	}
	return all, nil
}

// during returns the instruments that were a device from first to last.
func (all identities) during(device string, first, last daq.Time) []instrument {
	var found []instrument
	for _, change := range slices.Backward(all[device]) {
		if change.Time <= last {
			found = append(found, instrument{Since: change.Time.String(), Identity: change.Detail})
		}
		if change.Time <= first {
			break
		}
	}
	slices.Reverse(found)
	return found
}
