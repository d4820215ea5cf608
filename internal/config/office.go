package config

import (
	"cmp"

	"github.com/daq/daq/internal/config/document"
	"github.com/daq/daq/internal/service/page"
	"github.com/daq/daq/internal/web"
)

// Office is the config of "daq view".
type Office struct {
	HTTP     web.Config
	Warnings []string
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
	return &Office{served, root.Warnings()}, cmp.Or(err, root.WhyNotReady())
}
