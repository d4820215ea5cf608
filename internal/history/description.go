package history

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/klauspost/compress/flate"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/notelist"
	"github.com/daq/daq/internal/base/zones"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/store"
)

const descriptionKey = "description"

// EpochNote is the store's note with the epoch that the logger's samples have now, in decimal.
const EpochNote = "station/epoch"

// IdentityNote is the store's note with the identity that a device last gave.
func IdentityNote(device string) string { return "station/identity/" + device }

// RoundNote is the store's note with a wall's last [health.Round], as JSON.
func RoundNote(device, prefix string) string { return "wall/round/" + device + "." + prefix }

// LastRound returns what the RoundNote holds, or nil.
func LastRound(notes notelist.Reader, device, prefix string) (last *health.Round) {
	if json.Unmarshal([]byte(notes.Note(RoundNote(device, prefix))), &last) != nil {
		return nil
	}
	return last
}

// Description is what a store knows of its config, so that its readers need none. It holds no
// secret, address or path. Its JSON form is kept in the store, so fields are only ever added.
type Description struct {
	Station string `json:"station"`
	// Zone is empty if the store does not describe itself. Then only Station is known, from its newest sample.
	Zone       string           `json:"zone"`
	Devices    []Device         `json:"devices"`
	Jobs       []health.Job     `json:"jobs,omitempty"`
	Limits     []health.Limit   `json:"limits,omitempty"`
	Triggers   []health.Trigger `json:"triggers,omitempty"`
	Fatigue    []health.Fatigue `json:"fatigue,omitempty"`
	Statistics []Statistic      `json:"statistics,omitempty"`
	Reports    []Report         `json:"reports,omitempty"`
	// Former has the directions, labels and contacts that only earlier configs had.
	Former []Device `json:"former,omitempty"`
	// FormerStatistics are those of earlier configs, the oldest first. Their stored results still follow corrections.
	FormerStatistics []Statistic `json:"former_statistics,omitempty"`
	// Atmospheres has, by the name of each wall's job, how that corrects for the air.
	Atmospheres map[string]json.RawMessage `json:"atmospheres,omitempty"`
	// Analyses is TOML: the config's formulas, triggers, fatigue counts, spectra and statistics.
	Analyses string `json:"analyses,omitempty"`

	marked []Device // see [Reader.MarkDirections]
}

// Device is a [[device]], with the channels that it measures and those derived from them.
type Device struct {
	Name     string    `json:"name"`
	Driver   string    `json:"driver"`
	Channels []Channel `json:"channels"`
}

// Channel is a channel that the config foresees.
type Channel struct {
	Name string `json:"name"`
	Unit string `json:"unit,omitempty"`
	// Label, OnChange and Direction are as in acquire.Channel.
	Label     bool `json:"label,omitempty"`
	OnChange  bool `json:"on_change,omitempty"`
	Direction bool `json:"direction,omitempty"`
	// Sporadic says that its samples come in bursts or now and then.
	Sporadic bool `json:"sporadic,omitempty"`
	// Polled says that no job streams it, so the channels of one poll belong together.
	Polled bool `json:"polled,omitempty"`
	// Writer names the job or analysis that derives it. It is empty if the instrument measures it.
	Writer string `json:"writer,omitempty"`
	// Analysed says that it comes from Analyses, Computed that a formula makes it, and Input from which channel of its device.
	Computed bool   `json:"computed,omitempty"`
	Analysed bool   `json:"analysed,omitempty"`
	Input    string `json:"input,omitempty"`
}

// Statistic is what a [[statistic]] makes of one channel.
type Statistic struct {
	Device    string `json:"device"`
	Channel   string `json:"channel"`
	Direction bool   `json:"direction,omitempty"`
	OnChange  bool   `json:"on_change,omitempty"`
	// Pace is the length of the channel's own windows, if it is a statistic itself.
	Pace time.Duration `json:"pace,omitempty"`

	Name         string        `json:"name"` // begins those of the results
	Take         []string      `json:"take"`
	Every        time.Duration `json:"every"`
	Coverage     float64       `json:"coverage"` // the share of a window that must have values
	Wrap         float64       `json:"wrap,omitempty"`
	WeightDevice string        `json:"weight_device,omitempty"`
	Weight       string        `json:"weight,omitempty"`

	// Until and Zone are set once the config no longer has it: the time of the newest sample then, and the station's zone.
	Until daq.Time `json:"until,omitempty"`
	Zone  string   `json:"zone,omitempty"`
}

// Complete reports whether the store describes itself, as those of early releases do not.
func (d *Description) Complete() bool { return d.Zone != "" }

// Location returns the station's zone, or nil if that is unknown.
func (d *Description) Location() *time.Location {
	if zone, err := zones.Parse(d.Zone); d.Complete() && err == nil {
		return zone
	}
	return nil
}

func (d *Description) hasChannel(device, name string) bool {
	return slices.ContainsFunc(d.Devices, func(one Device) bool {
		return one.Name == device && slices.ContainsFunc(one.Channels, func(c Channel) bool { return c.Name == name })
	})
}

// Save keeps d in a store's notes. It is deflated, because every file of the store repeats those.
func (d *Description) Save(notes interface {
	notelist.Notes
	Stats() store.Stats
}) error {
	if earlier := loadDescription(notes); earlier != nil {
		d.Former, d.FormerStatistics = d.former(earlier), d.formerStatistics(earlier, notes.Stats())
	}
	text, err := json.Marshal(d)
	var packed bytes.Buffer
	if err := cmp.Or(err, flate.StatelessDeflate(&packed, text, true, nil)); err != nil {
		return err
	}
	return notelist.Save(notes, descriptionKey, slices.Collect(slices.Chunk(packed.Bytes(), 32<<10)))
}

// loadDescription returns nil if the notes have none that can be read.
func loadDescription(notes notelist.Reader) (d *Description) {
	pieces, err := notelist.Load[[]byte](notes, descriptionKey)
	if err != nil || len(pieces) == 0 || json.NewDecoder(flate.NewReader(bytes.NewReader(slices.Concat(pieces...)))).Decode(&d) != nil {
		return nil
	}
	return d
}

// Description returns what a Reader's one station says of itself. The caller does not change it.
func (r *Reader) Description() *Description {
	if r.description != nil {
		return r.description
	}
	if r.description = loadDescription(r.stored); r.description != nil {
		return r.description
	}
	r.description = new(Description)
	// The newest samples tell the name or, if those are damaged, the newest that are left.
	// A store that cannot be read has none, and the read that follows reports why.
	for _, from := range []daq.Time{r.Stats().Newest, 0} {
		if series, _ := r.stored.Series(store.Query{From: from}); len(series) > 0 {
			r.description.Station = slices.MaxFunc(series, func(a, b store.Summary) int { return cmp.Compare(a.Last, b.Last) }).Station
			break
		}
	}
	return r.description
}
