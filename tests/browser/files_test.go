package browser_test

import (
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/internal/web"
)

func TestDirectionsAndFilesForAnalysis(t *testing.T) {
	t.Parallel()
	s := newStation(t, "mast")
	from := 0.0
	s.log(s.addDevice("wind", "text"), "from", "deg", polled(2*time.Hour, 250*time.Millisecond, func(float64) float64 {
		from = 350 - from // 350 and 0 in turn
		return from
	}))
	described := history.Description{Station: "mast", Zone: "UTC", Devices: []history.Device{{Name: "wind", Channels: []history.Channel{{Name: "from", Direction: true}}}}}
	check(t, described.Save(s.Writer))
	s.serve(web.Config{})

	p := open(t, s.address+"/#device=wind&channel=from&unit=deg&seconds=3600", desktop)
	p.shows("#extent", "as mean directions", "mean 355")
	p.photograph("directions")
	p.visit("device=wind&channel=from&unit=deg&seconds=60")
	p.shows("#extent", "max 350 deg", "mean 355")

	p.press("#explorer", "↓ Download")
	p.choose("#every", "10 Hz")
	if file := p.fetchDownload("csv"); !strings.Contains(file, ".100000") || !strings.Contains(file, ",354\n") {
		t.Errorf("not resampled:\n%.300s", file)
	}
	for format, begins := range map[string]string{"mat": "MATLAB 5.0", "uff": "    -1\n    58b"} {
		if file := p.fetchDownload(format); !strings.HasPrefix(file, begins) {
			t.Errorf("%s: %.100q", format, file)
		}
	}
	p.choose("#every", "Per minute")
	eval[bool](p, `document.querySelector("#wide").click(), true`)
	p.choose("#take", "Maximum")
	p.photograph("download")
	if file := p.fetchDownload("csv"); !strings.HasSuffix(file, ",350\n") {
		t.Errorf("not the maximum:\n%.300s", file)
	}
}
