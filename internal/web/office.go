package web

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/daq/daq/internal/history/office"
)

// officeServer serves an overview, and each station's routes under /stations/NAME/.
type officeServer struct {
	*shared
	office    *office.Office
	overviews chan struct{} // has an element while one is being made
}

// OfficeHandler returns the handler of an office's routes, none of which changes anything.
func OfficeHandler(config Config, stations *office.Office, log *slog.Logger) http.Handler {
	config.Actions = false
	o := &officeServer{shared: newShared(config, log), office: stations, overviews: make(chan struct{}, 1)}
	routes := http.NewServeMux()
	routes.Handle("/api/stations", onlyReading(o.api(o.listStations)))
	routes.HandleFunc("/stations/{$}", func(w http.ResponseWriter, _ *http.Request) { redirect(w, "../") })
	routes.HandleFunc("/stations/{name}", func(w http.ResponseWriter, r *http.Request) {
		redirect(w, "./"+url.PathEscape(r.PathValue("name"))+"/")
	})
	routes.Handle("/stations/{name}/{rest...}", o.api(o.serveStation))
	routes.Handle("/assets/{name}", onlyReading(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { serveAsset(w, r, r.PathValue("name")) })))
	routes.Handle("/", o.api(o.serveTop))
	return o.guarded(routes)
}

// redirect takes a relative address, which also holds behind a proxy. [http.Redirect] would make it absolute.
func redirect(w http.ResponseWriter, address string) {
	w.Header().Set("Location", address)
	w.WriteHeader(http.StatusTemporaryRedirect)
}

func (o *officeServer) overview(ctx context.Context) (office.Overview, error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	select {
	case o.overviews <- struct{}{}:
		defer func() { <-o.overviews }()
		return o.office.Overview(ctx)
	case <-ctx.Done():
		return office.Overview{}, errBusy
	}
}

func (o *officeServer) listStations(w http.ResponseWriter, r *http.Request) error {
	overview, err := o.overview(r.Context())
	if err != nil {
		return err
	}
	return replyJSON(w, http.StatusOK, overview)
}

func (o *officeServer) serveStation(w http.ResponseWriter, r *http.Request) error {
	station := o.office.Station(r.PathValue("name"))
	if station == nil {
		// A store that cannot be read has no name, and may be this station's.
		if _, faults := o.office.Stations(); len(faults) > 0 {
			return refusal{http.StatusServiceUnavailable, fmt.Sprintf("no station %q can be read: %v", r.PathValue("name"), faults[0])}
		}
		return refusal{http.StatusNotFound, fmt.Sprintf("no station %q (/api/stations lists those there are)", r.PathValue("name"))}
	}
	inner := r.Clone(r.Context())
	inner.URL.Path, inner.URL.RawPath = "/"+r.PathValue("rest"), ""
	(&server{shared: o.shared, source: station, zone: station.Zone, inOffice: true}).routes().ServeHTTP(w, inner)
	return nil
}

// serveTop is the one station, or else the overview.
func (o *officeServer) serveTop(w http.ResponseWriter, r *http.Request) error {
	switch stations, faults := o.office.Stations(); {
	case len(stations) == 1 && (len(faults) == 0 || r.URL.Path != "/" && r.URL.Path != "/healthz"):
		(&server{shared: o.shared, source: stations[0], zone: stations[0].Zone}).routes().ServeHTTP(w, r)
	case r.URL.Path == "/":
		onlyReading(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { serveAsset(w, r, "office.html") })).ServeHTTP(w, r)
	case r.URL.Path == "/healthz":
		return o.healthz(w, r)
	case len(stations) == 0 && len(faults) > 0:
		return refusal{http.StatusServiceUnavailable, faults[0].Error()}
	default:
		return refusal{http.StatusNotFound, fmt.Sprintf("there are %d stations here (put /stations/NAME before the route; /api/stations lists the names)", len(stations))}
	}
	return nil
}

func (o *officeServer) healthz(w http.ResponseWriter, r *http.Request) error {
	overview, err := o.overview(r.Context())
	if err != nil {
		return err
	}
	problems := overview.Problems
	for _, station := range overview.Stations {
		if !station.Healthy {
			problems = append(problems, station.Name+": "+strings.Join(station.Problems, "; "))
		}
	}
	replyHealth(w, len(problems) == 0, problems)
	return nil
}
