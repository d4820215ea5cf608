package history

import (
	"cmp"
	"encoding/json"
	"fmt"
	"time"

	"github.com/daq/daq/internal/archive"
	"github.com/daq/daq/internal/base/archiving"
	"github.com/daq/daq/internal/health"
)

// ErrUnreachable is in the errors of an archive that does not answer, or refuses the keys.
var ErrUnreachable = archive.ErrUnreachable

// LastContact is what a station said of itself with its last upload to an archive. Its JSON form is kept there.
type LastContact struct {
	Time time.Time `json:"time"` // by the station's clock, which may be wrong
	// Serial rises with every upload.
	Serial uint64        `json:"serial"`
	Every  time.Duration `json:"every"`
	Report health.Report `json:"report"`
	archive.Expected

	Description *Description `json:"-"`
}

// Contact reads that of an archived store, in one request. It returns nil for a store on a disk.
func Contact(dir string) (*LastContact, error) {
	if !isArchived(dir) {
		return nil, nil
	}
	s, err := archive.Peek(dir)
	if err != nil {
		return nil, err
	}
	c := &LastContact{Description: Of(s).Description()}
	if err := json.Unmarshal([]byte(s.Note(archiving.ContactNote)), c); err != nil {
		return nil, fmt.Errorf("read the health in %s: %w", dir, err)
	}
	c.Description.Station, c.Report.Zone = cmp.Or(c.Description.Station, c.Report.Station), c.Description.Location()
	return c, s.Close()
}
