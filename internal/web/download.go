package web

import (
	"cmp"
	"context"
	"errors"
	"mime"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/daq/daq"
	"github.com/daq/daq/export"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

const downloadTimeout = time.Hour

var (
	downloadTypes = map[export.Format]string{
		export.CSV:          "text/csv; charset=utf-8",
		export.Parquet:      "application/vnd.apache.parquet",
		export.LineProtocol: "text/plain; charset=utf-8",
		"mat":               "application/x-matlab-data",
		"uff":               "application/octet-stream",
	}
	errHeadSent = errors.New("a HEAD request has no body")
)

func (s *server) download(w http.ResponseWriter, r *http.Request) error {
	p := s.paramsOf(r)
	exact := p.exactSeries()
	options, err := exportOptions(p)
	if err != nil {
		return err
	}
	select {
	case s.downloads <- struct{}{}:
		defer func() { <-s.downloads }()
	default:
		return errBusy
	}
	file := &attachment{response: w, options: options, headOnly: r.Method == http.MethodHead}
	err = s.export(r.Context(), file, exact, p)
	switch {
	case err == nil || errors.Is(err, errHeadSent):
		file.begin() // an empty range of line protocol has not a byte
		return nil
	case !file.begun:
		return err
	case r.Context().Err() == nil:
		s.log.Warn("a download was broken off", "error", err)
	}
	reset(w)
	panic(http.ErrAbortHandler)
}

// reset breaks the connection, which alone tells a client that a body is not
// whole. A plain close would look like the end to a proxy that speaks HTTP/1.0.
func reset(w http.ResponseWriter) {
	if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
		conn = beneathTLS(conn)
		if tcp, ok := conn.(*net.TCPConn); ok {
			_ = tcp.SetLinger(0) // without it, HTTP/1.1 still shows the break
		}
		_ = conn.Close()
	}
}

func (s *server) export(ctx context.Context, file *attachment, exact []daq.Series, p *params) (err error) {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	reader, err := s.source.History()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, reader.Close()) }()
	o := file.options
	if reader = p.view(reader); exact == nil {
		o.Devices, o.Channels, o.View = reader.SplitNames(o.Devices), reader.SplitNames(o.Channels), reader
	} else {
		o.Devices, o.Channels = nil, nil
		if o.View, err = only(reader, exact, o); err != nil {
			return err
		}
	}
	_, err = export.Write(ctx, file, nil, o)
	if damage := reader.Damage(); err == nil && len(damage) > 0 {
		err = errors.New(damage[0] + " (daq export writes what is left)")
	}
	return err
}

// exactSeries returns nil unless units are given. With them, each device, channel and unit name one series, letter for letter.
func (p *params) exactSeries() (exact []daq.Series) {
	devices, channels, units := p.values["device"], p.values["channel"], p.values["unit"]
	if len(units) > 0 && (len(devices) != len(units) || len(channels) != len(units)) {
		p.fail("unit", "%d for %d devices and %d channels (give a device, a channel and a unit for each series)", len(units), len(devices), len(channels))
		return nil
	}
	for i, unit := range units {
		exact = append(exact, daq.Series{Device: devices[i], Channel: channels[i], Unit: unit})
	}
	return exact
}

// only returns a view of some series, unless none of them was ever stored.
func only(reader *history.Reader, exact []daq.Series, o export.Options) (*history.Reader, error) {
	view := reader.Matching(func(s daq.Series) bool {
		s.Station = ""
		return slices.Contains(exact, s)
	})
	// The range usually settles that, which spares reading every index.
	for _, query := range []store.Query{{From: daq.TimeOf(o.From), To: daq.TimeOf(o.To)}, {}} {
		if found, err := view.Series(query); len(found) > 0 || err != nil {
			return view, err
		}
	}
	return nil, wrongCall("channel", "the store has no %s.%s in %q (/api/series lists what there is)", exact[0].Device, exact[0].Channel, exact[0].Unit)
}

func exportOptions(p *params) (export.Options, error) {
	o := export.Options{
		Devices: p.values["device"], Channels: p.values["channel"],
		Format: cmp.Or(export.Format(p.values.Get("format")), export.CSV), Every: p.duration("every"),
		Take: p.values.Get("take"), Resample: p.values.Get("resample"),
		Zone: p.zone, Wide: p.flag("wide"), Excel: p.flag("excel"), DecimalComma: p.flag("decimal_comma"),
	}
	from, to := p.period()
	if from != 0 {
		o.From = from.UTC()
	}
	if to != 0 {
		o.To = to.UTC()
	}
	return o, p.check("device", "channel", "unit", "from", "to", "format", "every", "take", "resample", "tz", "wide", "excel", "decimal_comma")
}

// attachment sends its headers with the first byte, so that a mistake found before can still be answered.
type attachment struct {
	response        http.ResponseWriter
	options         export.Options
	headOnly, begun bool
}

func (a *attachment) begin() {
	if !a.begun {
		a.begun = true
		header := a.response.Header()
		header.Set("Content-Type", downloadTypes[a.options.Format])
		header.Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": fileName(a.options)}))
	}
}

func (a *attachment) Write(p []byte) (int, error) {
	if a.begin(); a.headOnly {
		return 0, errHeadSent
	}
	// A slow link is fine as long as it moves, so each piece gets its own deadline.
	written := 0
	for piece := range slices.Chunk(p, 32<<10) {
		setWriteDeadline(a.response, time.Now().Add(writeTimeout))
		n, err := a.response.Write(piece)
		if written += n; err != nil {
			return written, err
		}
	}
	return written, nil
}

// fileName is safe on every system, whatever the series are called.
func fileName(o export.Options) string {
	const longest = 48 // letters, which take up to four bytes each
	words := []string{"daq"}
	if devices := slices.Compact(slices.Clone(o.Devices)); len(devices) < 2 || len(o.Channels) == 0 { // else the channels are likely to name their devices
		words = append(words, devices...)
	}
	letters := []rune(strings.Join(append(words, o.Channels...), "-"))
	letters = letters[:min(len(letters), longest)]
	for i, r := range letters {
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '-' {
			letters[i] = '_'
		}
	}
	name := string(letters)
	if !o.From.IsZero() {
		name += o.From.In(cmp.Or(o.Zone, time.UTC)).Format("-20060102T150405Z0700")
	}
	return name + "." + string(o.Format)
}
