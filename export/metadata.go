package export

import (
	"cmp"
	"encoding/json"
	"sort"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/change"
	"github.com/daq/daq/internal/history/correction"
	"github.com/daq/daq/internal/history/definition"
	"github.com/daq/daq/store"
)

// metadataKey names the JSON that describes a Parquet file's instruments.
const metadataKey = "daq"

type fileMetadata struct {
	Store    string           `json:"store"`
	Every    string           `json:"every,omitempty"`
	Take     string           `json:"take,omitempty"`
	Resample string           `json:"resample,omitempty"`
	Series   []seriesMetadata `json:"series"`
}

type seriesMetadata struct {
	Station     string          `json:"station"`
	Device      string          `json:"device"`
	Channel     string          `json:"channel"`
	Unit        string          `json:"unit"`
	Instruments []instrument    `json:"instruments,omitempty"`
	Formulas    []formula       `json:"formulas,omitempty"`
	Scales      []scaleMetadata `json:"scales,omitempty"`
	Corrections []applied       `json:"corrections,omitempty"`
}

// applied is a correction of a series, or of a channel that it is derived from.
type applied struct {
	ID      string          `json:"id"`
	Made    string          `json:"made"`
	By      string          `json:"by"`
	Kind    correction.Kind `json:"kind"`
	Channel string          `json:"channel"`
	From    string          `json:"from"`
	To      string          `json:"to"`
	Detail  string          `json:"detail,omitempty"`
	Reason  string          `json:"reason,omitempty"`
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
	file := fileMetadata{Store: p.reader.ID(), Take: p.Take, Resample: p.Resample, Series: []seriesMetadata{}}
	if p.Every > 0 {
		file.Every = p.Every.String()
	}
	stationOf, err := p.stationsBySeries()
	for i := 0; i < len(p.series) && err == nil; i++ {
		var series seriesMetadata
		series, err = p.describe(p.series[i], cmp.Or(stationOf[p.series[i].Series], p.reader))
		file.Series = append(file.Series, series)
	}
	if err != nil {
		return "", err
	}
	text, err := json.Marshal(file)
	return string(text), err
}

// stationsBySeries cannot go by the series' names, since a station may have been renamed.
func (p *plan) stationsBySeries() (map[daq.Series]*history.Reader, error) {
	stationOf := map[daq.Series]*history.Reader{}
	if len(p.reader.Stations()) == 1 {
		return nil, nil
	}
	for _, station := range p.reader.Stations() {
		series, err := station.Series(p.query)
		if err != nil {
			return nil, err
		}
		for _, s := range series {
			stationOf[s.Series] = station
		}
	}
	return stationOf, nil
}

func (p *plan) describe(s store.Summary, station *history.Reader) (seriesMetadata, error) {
	series := seriesMetadata{Station: s.Station, Device: s.Device, Channel: s.Channel, Unit: s.Unit}
	for _, scale := range s.Scales {
		series.Scales = append(series.Scales, scaleMetadata(scale))
	}
	first := max(s.First, p.query.From)
	corrections, err := station.Applied(named.ChannelOf(s.Series), correction.Span{From: first, To: s.Last + 1})
	if err != nil {
		return series, err
	}
	for _, c := range corrections {
		series.Corrections = append(series.Corrections, applied{c.ID, c.Made.String(), c.By, c.Kind, c.String(), c.From.String(), c.To.String(), c.Detail(), c.Reason})
	}
	identities, err := station.InForce(change.Identity, s.Device, "", p.query.From, p.query.To)
	for _, c := range during(identities, first, s.Last) {
		series.Instruments = append(series.Instruments, instrument{c.At.String(), c.To})
	}
	latest := station.Note(definition.Note(s.Device, s.Channel))
	if latest == "" || err != nil {
		return series, err
	}
	formulas, err := station.InForce(change.Formula, s.Device, s.Channel, p.query.From, p.query.To)
	for _, c := range during(formulas, first, s.Last) {
		series.Formulas = append(series.Formulas, formula{c.At.String(), c.To})
	}
	if len(formulas) == 0 { // retention has taken an early release's event, or the samples are recomputed
		series.Formulas = []formula{{Formula: latest}}
	}
	return series, err
}

// during returns the changes that were in force from first to last.
func during(all []change.Change, first, last daq.Time) []change.Change {
	upTo := func(t daq.Time) int { return sort.Search(len(all), func(i int) bool { return all[i].At > t }) }
	return all[min(max(upTo(first)-1, 0), upTo(last)):upTo(last)]
}
