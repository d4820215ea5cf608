package exporter

import (
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service"
	"github.com/daq/daq/internal/station/pipeline"
)

var tokyo = time.FixedZone("Asia/Tokyo", 9*3600)

func hourly(keys string) (*Config, error) {
	t, err := document.Parse("daq.toml", []byte("schedule = '@hourly'\ndir = 'x'\n"+keys))
	if err != nil {
		return nil, err
	}
	return readConfig(t, service.Config{Zone: tokyo, Channels: &pipeline.Channels{}, Triggers: []string{"truck"}})
}

func TestOnlyDailyTablesFollowTheStationsZone(t *testing.T) {
	first, firstErr := hourly("trigger = 'truck'")
	second, err := hourly("every = '10 min'\nwide = true\nexcel = true")
	if firstErr != nil || err != nil {
		t.Fatal(firstErr, err)
	}
	samples, table := first.Batch, second.Batch
	if samples.Daily || samples.Options.Zone != nil || samples.Options.Triggers[0] != "truck" || samples.Consumer == table.Consumer {
		t.Errorf("samples: %+v", samples)
	}
	if o := table.Options; !table.Daily || o.Zone.String() != "Asia/Tokyo" || o.Every != 10*time.Minute || !o.Wide || !o.Excel {
		t.Errorf("table: %+v", table)
	}
}

func TestAnExportThatCannotWorkIsRefused(t *testing.T) {
	for keys, want := range map[string]string{
		"wide = true":                      "add every",
		"every = '1w'":                     "up to 1d",
		"format = 'parquet'\nexcel = true": "dialect of CSV",
		"trigger = 'truk'":                 `did you mean "truck"`,
		"upload = { url = 'x' }":           "own folder",
		"upload = { ulr = 'y' }":           `did you mean "url"`,
	} {
		if _, err := hourly(keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", keys, err)
		}
	}
}
