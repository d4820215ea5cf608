package mqtt

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/backlog"
	"github.com/daq/daq/store"
)

// horizon is how far ahead of the clock a sample can be and still count as the latest.
// A clock that was once years ahead would otherwise freeze a topic.
const horizon = 24 * time.Hour

const gridNote = "mqtt/grids"

// topic is a channel's, and its latest message.
type topic struct {
	name    string
	latest  daq.Time
	payload []byte
}

// reading publishes from one view of the store.
type reading struct {
	*publisher
	client  *client
	view    *store.Reader // for its positions
	history *history.Reader
	horizon daq.Time
}

func (r reading) topicFor(s daq.Series) *topic {
	s.Unit = ""
	if r.topics[s] == nil {
		r.topics[s] = &topic{name: topicOf(s.Station, s.Device, s.Channel), latest: math.MinInt64}
	}
	return r.topics[s]
}

// send holds the one rule of the two topics: what is older than a channel's latest message is backlog.
func (r reading) send(t *topic, m message) error {
	payload, err := json.Marshal(m)
	switch {
	case err != nil:
		return err
	case m.at > r.horizon || m.at < t.latest && t.latest <= r.horizon:
		return r.client.publish(t.name+"/backlog", payload, false)
	case bytes.Equal(payload, t.payload):
		return nil
	}
	t.latest, t.payload = m.at, payload
	return r.client.publish(t.name, payload, true)
}

// samples sends the selected samples, and returns instead the windows that they touch if they are a stream's.
func (r reading) samples(query store.Query) ([]backlog.Windows, error) {
	touched := backlog.Touched{}
	for block, err := range r.history.Blocks(query) {
		if err = cmp.Or(err, r.client.open.Err()); err != nil {
			return nil, r.cause(err)
		}
		if width := r.widthOf(block); width > 0 {
			touched.Add(block, width)
			continue
		}
		t := r.topicFor(block.Series)
		for i := range block.Len() {
			if err := r.send(t, messageOf(block.At(i), block.Unit)); err != nil {
				return nil, err
			}
		}
	}
	return touched.Ranges(), nil
}

// widthOf also knows the stream of a device that has left the config.
func (r reading) widthOf(block *daq.Block) time.Duration {
	width, foreseen := r.widths[named.ChannelOf(block.Series)]
	if !foreseen && len(block.Counts) > 0 {
		return time.Second
	}
	return width
}

func (r reading) summaries(ranges ...backlog.Windows) error {
	for _, windows := range ranges {
		t := r.topicFor(windows.Series)
		s := &summary{grid: windows.Grid(), unit: windows.Unit, send: func(m message) error { return r.send(t, m) }}
		err := windows.Read(r.history, s, func(int) error { return s.err })
		if err != nil {
			return err
		}
		if s.flush(); s.err != nil {
			return s.err
		}
	}
	return nil
}

// latest opens a connection with each channel's last sample or whole window. So the present comes before the
// backlog, a broker that has lost its retained messages has them again, and no restart lets a topic's time run backwards.
func (r reading) latest() error {
	all, err := r.history.Series(store.Query{Match: r.selects})
	if err != nil {
		return err
	}
	grids := r.grids()
	slices.SortFunc(all, func(a, b store.Summary) int { return cmp.Compare(b.Last, a.Last) })
	for _, s := range all {
		t := r.topicFor(s.Series)
		width, foreseen := r.widths[named.ChannelOf(s.Series)]
		if !foreseen || s.Station != r.station { // a former channel's topic may have been cleared
			t.latest = max(t.latest, s.Last)
			continue
		}
		if since := grids[t.name].Since; since != 0 { // a longer window begins before the last of the shorter ones
			t.latest = max(t.latest, min(since, s.Last))
		}
		series, end := backlog.Windowed{Series: s.Series, Width: width}, min(s.Last, r.horizon)+1
		if width > 0 && r.isFilling(series, end-1) {
			end = series.Grid().Start(end - 1)
		}
		last, err := r.history.Before(r.client.open, history.Only(s.Series), end, 1)
		switch {
		case err != nil || len(last) == 0 || last[0].Time < t.latest:
		case width == 0:
			err = r.send(t, messageOf(last[0], s.Unit))
		default:
			err = r.summaries(backlog.Windows{Windowed: series, From: last[0].Time, To: last[0].Time + 1})
		}
		if err != nil {
			return r.cause(err)
		}
	}
	return nil
}

// grid is the length of a topic's windows, and when that was changed, if it ever was.
type grid struct {
	Width time.Duration
	Since daq.Time `json:",omitempty"`
}

// grids returns those of the topics that have windows, and keeps them in the store.
func (r reading) grids() map[string]grid {
	var before map[string]grid
	_ = json.Unmarshal([]byte(r.host.Store.Note(gridNote)), &before) // the first start has none
	grids := map[string]grid{}
	for c, width := range r.widths {
		switch name := topicOf(r.station, c.Device, c.Name); {
		case width == 0:
		case before == nil || before[name].Width == width:
			grids[name] = grid{width, before[name].Since}
		default:
			grids[name] = grid{width, daq.TimeOf(time.Now())}
		}
	}
	note, _ := json.Marshal(grids) // it has only numbers and texts
	r.host.Store.SetNote(gridNote, string(note))
	return grids
}

// isFilling reports whether the window of a time is still open, and no stop has sent a part of it.
func (r reading) isFilling(series backlog.Windowed, at daq.Time) bool {
	stopped, _ := time.Parse(time.RFC3339Nano, r.host.Store.Note(stopNote)) // there may have been none
	return series.Grid().Start(at).UTC().After(stopped) && time.Since(series.Grid().End(at).UTC()) < r.slack
}

// cause prefers why the connection has ended to a read's word that it was cancelled.
func (r reading) cause(err error) error { return cmp.Or(context.Cause(r.client.open), err) }
