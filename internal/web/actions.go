package web

import (
	"context"
	"encoding/json"
	"mime"
	"net/http"
	"net/url"
	"time"

	"github.com/daq/daq/internal/station/control"
)

const maxActionBytes = 16 << 10

type noteRequest struct {
	Text   string `json:"text"`
	Device string `json:"device"`
	Time   string `json:"time"`
	Zone   string `json:"tz"`
}

type acknowledgeRequest struct {
	Alarm string `json:"alarm"`
}

// outcome answers an action that was carried out. Only a job's run can then still have failed.
type outcome struct {
	OK      bool   `json:"ok"`
	Fault   string `json:"fault,omitempty"`
	Running bool   `json:"running,omitempty"` // the run has no outcome yet
	// These are of a correction.
	ID    string   `json:"id,omitempty"`
	Lines []string `json:"lines,omitempty"` // what it has done
}

func (s *server) addNote(ctx context.Context, request noteRequest) (outcome, error) {
	note := control.Note{Text: request.Text, Device: request.Device}
	p := s.newParams(url.Values{"time": {request.Time}, "tz": {request.Zone}})
	if at := p.time("time"); at != 0 {
		note.Time = at.UTC()
	}
	if p.err != nil {
		return outcome{}, p.err
	}
	return outcome{OK: true}, s.logger.AddNote(ctx, note)
}

func (s *server) acknowledge(ctx context.Context, request acknowledgeRequest) (outcome, error) {
	return outcome{OK: true}, s.logger.Acknowledge(ctx, request.Alarm)
}

// action makes a route that changes something.
func action[T any](s *server, do func(context.Context, T) (outcome, error)) http.Handler {
	return s.api(func(w http.ResponseWriter, r *http.Request) error {
		if err := s.admitAction(w, r); err != nil {
			return err
		}
		var request T
		body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxActionBytes))
		body.DisallowUnknownFields()
		if err := body.Decode(&request); err != nil {
			return wrongCall("body", "%v (send one JSON object with the fields of this route)", err)
		}
		select {
		case s.actions <- struct{}{}:
			defer func() { <-s.actions }()
		default:
			return refusal{http.StatusServiceUnavailable, "too many actions are under way (try again shortly)"}
		}
		setWriteDeadline(w, time.Time{})
		answer, err := do(r.Context(), request)
		setWriteDeadline(w, time.Now().Add(writeTimeout))
		if err != nil {
			return err
		}
		return replyJSON(w, http.StatusOK, answer)
	})
}

// admitAction refuses what another site makes a browser send, password and all.
// Browsers name the sender. One too old for that still asks leave before it sends
// JSON, and gets none. A site that poses as this one has already failed at [knownHost].
func (s *server) admitAction(w http.ResponseWriter, r *http.Request) error {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch {
	case s.logger == nil:
		return refusal{http.StatusForbidden, "this page only reads (use the logger's own page)"}
	case !s.config.Actions:
		return refusal{http.StatusForbidden, "actions are switched off (set actions = true under [http])"}
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		return refusal{http.StatusMethodNotAllowed, "this is an action (use POST)"}
	case http.NewCrossOriginProtection().Check(r) != nil:
		return refusal{http.StatusForbidden, "the request comes from another site (use the station's own page; a proxy must pass on the Host header)"}
	case mediaType != "application/json":
		return refusal{http.StatusUnsupportedMediaType, "an action takes JSON (send Content-Type: application/json)"}
	}
	return nil
}
