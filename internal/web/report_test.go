package web

import (
	"net/http"
	"testing"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/history/office"
	"github.com/daq/daq/internal/testkit/pdftest"
)

func TestAReportIsADownload(t *testing.T) {
	s := newStation(t)
	check(t, (&history.Description{Station: "pier", Zone: "Asia/Tokyo", Reports: []history.Report{{Name: "weekly", Title: "North pier"}}}).Save(s))
	s.stream(0, []int32{3, -1, 7})
	inOffice := OfficeHandler(Config{}, &office.Office{Paths: []string{s.dir}}, quiet)
	response := ask(inOffice, request(http.MethodGet, "/stations/pier/api/report?name=weekly&from=2026-03-01&to=2026-03-02"))
	if got := response.Header().Get("Content-Disposition"); got != "attachment; filename=weekly-20260302T000000+0900.pdf" {
		t.Fatalf("got %q, %.200s", got, response.Body)
	}
	pdftest.Expect(t, response.Body.Bytes(), "North pier", "Asia/Tokyo", "strain.bridge kg -1 7 3 ")
	pdftest.Expect(t, s.expect("/api/report?title=Test&channel=strain.bridge&"+tenSeconds, http.StatusOK).Body.Bytes(), "Test", "-1 7 3")
	s.expect("/api/report?name=daily", http.StatusBadRequest, "choose from: weekly")
	s.expect("/api/report?channel=tilt", http.StatusBadRequest, "no channel")
	s.expect("/api/report?chanel=bridge", http.StatusBadRequest, "no such parameter")
}
