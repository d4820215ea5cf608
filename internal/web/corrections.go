package web

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/corrected"
	"github.com/daq/daq/internal/history/correction"
)

const usualCorrections, maxCorrections = 20, 1000

type correctionList struct {
	Corrections []correctionRow `json:"corrections"` // the latest first
	More        bool            `json:"more"`
	// Revision rises with each correction and withdrawal.
	Revision int `json:"revision"`
}

type correctionRow struct {
	ID        string          `json:"id"`
	Made      string          `json:"made"`
	By        string          `json:"by"`
	Kind      correction.Kind `json:"kind"`
	Device    string          `json:"device"`
	Channel   string          `json:"channel"`
	From      string          `json:"from"`
	To        string          `json:"to"`
	Detail    string          `json:"detail"`
	Reason    string          `json:"reason"`
	Withdrawn string          `json:"withdrawn,omitempty"`
}

func listCorrections(_ context.Context, reader *history.Reader, p *params) (correctionList, error) {
	limit := p.number("limit", usualCorrections, maxCorrections)
	list, err := reader.Corrections()
	all := list.Corrections()
	answer := correctionList{Corrections: []correctionRow{}, More: len(all) > limit, Revision: len(list)}
	for _, c := range slices.Backward(all[max(len(all)-limit, 0):]) {
		row := correctionRow{c.ID, c.Made.String(), c.By, c.Kind, c.Device, c.Name, c.From.String(), c.To.String(), c.Detail(), c.Reason, ""}
		if c.Withdrawn != nil {
			row.Withdrawn = c.Withdrawn.Made.String()
		}
		answer.Corrections = append(answer.Corrections, row)
	}
	return answer, cmp.Or(p.check("limit"), err)
}

// view returns the history that a request asks for. Every route that reads samples takes the parameter uncorrected.
func (p *params) view(reader *history.Reader) *history.Reader {
	if p.corrected = reader; p.uncorrected {
		return corrected.Without(reader)
	}
	return reader
}

// correctedRange is a time in which a plotted channel is not as it was measured.
type correctedRange struct {
	From daq.Time `json:"from_us"`
	To   daq.Time `json:"to_us"`
	Kind string   `json:"kind"` // excluded, corrected or zeroed
}

// correctedRanges joins those of a kind that are less than a slice apart, which bounds their number.
func correctedRanges(reader *history.Reader, c named.Channel, within correction.Span, n int) (ranges []correctedRange, _ error) {
	stretches, err := reader.Stretches(c, within)
	latest := map[string]int{}
	for _, s := range stretches {
		kind := "zeroed"
		switch {
		case s.AsStored():
			continue
		case s.Excluded:
			kind = "excluded"
		case s.Recomputed:
			kind = "corrected"
		}
		if i, found := latest[kind]; found && s.From-ranges[i].To <= (within.To-within.From)/daq.Time(n) {
			ranges[i].To = s.To
		} else {
			latest[kind], ranges = len(ranges), append(ranges, correctedRange{s.From, s.To, kind})
		}
	}
	return ranges, err
}

type correctionRequest struct {
	Channels []string `json:"channels"`
	From     string   `json:"from"`
	To       string   `json:"to"`
	Zone     string   `json:"tz"`
	ID       string   `json:"id"`
	By       string   `json:"by"`
	Reason   string   `json:"reason"`
}

// correct makes the route of one kind of correction.
func (s *server) correct(kind correction.Kind) http.Handler {
	return action(s, func(ctx context.Context, asked correctionRequest) (outcome, error) {
		p := s.newParams(url.Values{"from": {asked.From}, "to": {asked.To}, "tz": {asked.Zone}})
		request := corrected.Request{Kind: kind, Channels: asked.Channels, Withdraw: asked.ID, By: "the page", Reason: asked.Reason}
		if name := strings.TrimSpace(asked.By); name != "" {
			request.By = name + ", on the page"
		}
		if request.From, request.To = p.period(); p.err != nil {
			return outcome{}, p.err
		}
		done, err := s.logger.Correct(ctx, request)
		if err != nil {
			return outcome{}, err
		}
		return outcome{OK: true, ID: done.Entry.ID, Lines: append(done.Lines(p.timeText), done.Warnings...)}, nil
	})
}
