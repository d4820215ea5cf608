package web

import (
	"cmp"
	"context"
	"mime"
	"net/http"
	"strconv"
	"time"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/report"
)

// reportFile is a finished report.
type reportFile struct {
	name string
	pdf  []byte
}

func (s *server) report(w http.ResponseWriter, r *http.Request) error {
	setWriteDeadline(w, time.Now().Add(s.scans.timeout+writeTimeout))
	file, err := takeTurn(s, s.scans, r, s.makeReport)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": file.name}))
	w.Header().Set("Content-Length", strconv.Itoa(len(file.pdf)))
	reply(w, http.StatusOK, "application/pdf", file.pdf)
	return nil
}

func (s *server) makeReport(ctx context.Context, station *history.Reader, p *params) (_ reportFile, err error) {
	if !p.values.Has("tz") {
		p.zone = cmp.Or(s.zone, p.zone)
	}
	o := report.Options{Zone: p.zone, Uncorrected: p.uncorrected}
	if name := p.values.Get("name"); name != "" {
		if o.Report, err = station.Description().Report(name); err != nil {
			p.fail("name", "%v", err)
		}
	}
	if o.Title = cmp.Or(p.values.Get("title"), o.Title); p.values.Has("channel") {
		o.Channels = station.SplitNames(p.values["channel"])
		if err := report.CheckChannels(station, o.Channels); err != nil {
			p.fail("channel", "%v", err)
		}
	}
	o.From, o.To = p.period()
	if o, err = o.Closed(station); err != nil {
		p.fail("from", "%v", err)
	}
	if err := p.check("name", "title", "channel", "from", "to", "tz"); err != nil {
		return reportFile{}, err
	}
	result, err := report.Make(ctx, station, o)
	return reportFile{o.FileName(), result.PDF}, err
}
