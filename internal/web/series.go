package web

import (
	"context"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

type seriesList struct {
	Series []series `json:"series"`
}

type series struct {
	Station string `json:"station"`
	Device  string `json:"device"`
	Channel string `json:"channel"`
	Unit    string `json:"unit"`
	First   string `json:"first"`
	Last    string `json:"last"`
	Samples int64  `json:"samples"`
}

func listSeries(_ context.Context, reader *history.Reader, p *params) (seriesList, error) {
	list := seriesList{Series: []series{}}
	from, to := p.period()
	if err := p.check("from", "to"); err != nil {
		return list, err
	}
	found, err := reader.Channels(store.Query{From: from, To: to})
	for _, s := range found {
		list.Series = append(list.Series, series{s.Station, s.Device, s.Channel, s.Unit, s.First.String(), s.Last.String(), s.Samples})
	}
	return list, err
}
