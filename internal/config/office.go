package config

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/daq/daq/internal/alarm"
	"github.com/daq/daq/internal/alarm/notify"
	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service/page"
	"github.com/daq/daq/internal/web"
)

// Office is the config of "daq view".
type Office struct {
	HTTP web.Config
	// OfStation says that the file is also a station's config.
	OfStation bool

	file     string
	root     *document.Table
	warnings []string
}

// LoadOffice reads [http] from a file, which may be a station's config or need have nothing else.
// Without a path it gives the defaults. listen, if set, replaces the file's address.
func LoadOffice(path, listen string) (*Office, error) {
	var text []byte
	var err error
	if path != "" {
		if text, err = read(path); err != nil {
			return nil, err
		}
	}
	root, err := document.Parse(path, text)
	if err != nil {
		return nil, err
	}
	root.Allow("station", "timezone")
	for _, section := range new(Config).sections() {
		root.Allow(section.key)
	}
	table, err := root.Child(page.Kind.Table)
	if err = cmp.Or(root.RejectUnknown(), err); err != nil {
		return nil, err
	}
	served, err := page.ReadOffice(table, listen)
	return &Office{HTTP: served, OfStation: root.Has("device"), file: path, root: root}, cmp.Or(err, root.WhyNotReady())
}

// Warnings returns the doubts about what has been read so far.
func (o *Office) Warnings() []string { return append(o.root.Warnings(), o.warnings...) }

// Alarms reads who hears of silent stations: [notify] and, unless the file has anything that could name them, the contacts.
func (o *Office) Alarms() (alarm.Config, error) {
	c := &Config{root: o.root}
	keys := struct {
		Timezone document.Zone `toml:"timezone"`
	}{document.Zone{Location: time.UTC}}
	if err := cmp.Or(o.root.Decode(&keys), readSections(o.root, c.notifySections()), o.root.WhyNotReady()); err != nil {
		return c.Alarms, err
	}
	c.Alarms.Station, c.Alarms.Zone = "office", keys.Timezone.Location
	if o.OfStation {
		c.Alarms.Heartbeat = "" // it would say that the station runs
	} else if !o.root.Has("report") {
		for _, contact := range c.Alarms.Contacts {
			c.Alarms.Notify = append(c.Alarms.Notify, contact.Name)
		}
	}
	c.Alarms.Routes = slices.DeleteFunc(c.Alarms.Routes, func(r notify.Route) bool {
		return r.Contact != "" && !slices.Contains(c.Alarms.Notify, r.Contact)
	})
	o.warnings = c.Warnings
	return c.Alarms, nil
}

// StateFolder returns where an office keeps what it knows of the stores at paths. It goes by
// the config if there is one, so that stores can be added. The stores themselves may be read-only.
func (o *Office) StateFolder(paths []string) (string, error) {
	if o.file != "" {
		paths = []string{o.file}
	}
	hash := sha256.New()
	for _, path := range paths {
		hash.Write([]byte(realPath(path) + "\n"))
	}
	state, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":")
	if state == "" {
		home, err := os.UserHomeDir()
		if os.Getenv("XDG_STATE_HOME") == "" && err != nil {
			return "", fmt.Errorf("no folder for the alarms' state: %w (name one in XDG_STATE_HOME)", err)
		}
		state = userState(home)
	}
	return filepath.Join(state, fmt.Sprintf("view-%x", hash.Sum(nil)[:6])), nil
}
