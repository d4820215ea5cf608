// Package roster remembers which instrument belongs to which device, by serial
// number, so that two that have traded ports are not logged under each other's names.
package roster

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq/internal/base/notelist"
)

// ErrWrongInstrument is returned, wrapped, for an instrument that belongs to another device.
var ErrWrongInstrument = errors.New("wrong instrument")

// Device is what the roster must know of a configured device.
type Device struct {
	Name, Driver string
	SerialNumber string // from the config, or empty
}

// Roster is safe for concurrent use.
type Roster struct {
	Store notelist.Notes
	// IdentityKey gives the key of a device's last identity. It is all that
	// a store holds from before there was a roster.
	IdentityKey func(device string) string

	mu      sync.Mutex
	entries map[string]*entry
}

// entry is what the store keeps of a device. A device has several numbers if it is several meters on one line.
type entry struct {
	Current []string `json:"current"`
	// Former lists earlier instruments, until they turn up at another device.
	Former      []string    `json:"former,omitempty"`
	Replacement Replacement `json:"replacement,omitzero"`
}

const mostFormer = 8

// Replacement is a new instrument that nobody has announced in the config.
type Replacement struct {
	Text  string    `json:"text"`
	Since time.Time `json:"since,omitzero"` // when a running logger first knew of it
}

func entryKey(device string) string { return "station/serial/" + device }

var serialInIdentity = regexp.MustCompile(`, (?:address \d+ )?serial ([^,]+)`)

func (r *Roster) entry(device string) *entry {
	if e := r.entries[device]; e != nil {
		return e
	}
	e := &entry{}
	if json.Unmarshal([]byte(r.Store.Note(entryKey(device))), e) != nil {
		for _, match := range serialInIdentity.FindAllStringSubmatch(r.Store.Note(r.IdentityKey(device)), -1) {
			e.Current = append(e.Current, match[1])
		}
	}
	if r.entries == nil {
		r.entries = map[string]*entry{}
	}
	r.entries[device] = e
	return e
}

func (r *Roster) save(device string) {
	text, _ := json.Marshal(r.entries[device]) // it has only strings and a time
	r.Store.SetNote(entryKey(device), string(text))
}

// Admit decides whether the instrument that tells these numbers may be logged
// as d, and remembers it if so. All lists the configured devices.
func (r *Roster) Admit(d Device, numbers []string, all []Device) error {
	if err := d.checkConfigured(numbers); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.entry(d.Name)
	fresh, gone := without(numbers, e.Current), without(e.Current, numbers)
	if len(fresh) == 0 {
		return nil
	}
	others := slices.DeleteFunc(slices.Clone(all), func(other Device) bool { return other.Name == d.Name || other.Driver != d.Driver })
	if d.SerialNumber == "" && len(e.Current) > 0 {
		for _, other := range others {
			theirs := r.entry(other.Name)
			if len(without(fresh, slices.Concat(theirs.Current, theirs.Former))) < len(fresh) {
				return fmt.Errorf("%w: serial number %s was last seen as %q, and %q had %s, so it is neither logged nor written to "+
					"(put the cables back, or accept it with serial_number = %q and a reload)",
					ErrWrongInstrument, list(fresh), other.Name, d.Name, list(e.Current), list(numbers))
			}
		}
	}

	for _, other := range others {
		theirs := r.entry(other.Name)
		if former := without(theirs.Former, fresh); len(former) < len(theirs.Former) {
			theirs.Former = former
			r.save(other.Name)
		}
	}
	if d.SerialNumber == "" && len(gone) > 0 {
		e.Replacement = Replacement{Text: fmt.Sprintf("%s has another instrument, which is being logged: serial number %s in place of %s "+
			"(check that its calibration suits the config)", d.Name, list(fresh), list(gone))}
	}
	former := append(without(e.Former, fresh), gone...)
	e.Current, e.Former = slices.Clone(numbers), former[max(len(former)-mostFormer, 0):]
	r.save(d.Name)
	return nil
}

// Replacement returns the device's last replacement, whose Text is empty if there was none.
func (r *Roster) Replacement(device string, now time.Time) Replacement {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.entry(device)
	if e.Replacement.Text != "" && e.Replacement.Since.IsZero() {
		e.Replacement.Since = now
		r.save(device)
	}
	return e.Replacement
}

// checkConfigured fails unless each number is in the config's list or, for an
// instrument that tells its number in a line of text, has the config's as a word.
func (d Device) checkConfigured(numbers []string) error {
	if d.SerialNumber == "" {
		return nil
	}
	if len(numbers) == 0 {
		return fmt.Errorf("the instrument tells no serial number, so it is not known to be %s (remove serial_number to log it anyway)", d.SerialNumber)
	}
	asWord := regexp.MustCompile(`(?i)(^|[^\pL\pN])` + regexp.QuoteMeta(d.SerialNumber) + `($|[^\pL\pN])`)
	for _, number := range numbers {
		isListed := slices.ContainsFunc(strings.Split(d.SerialNumber, ","), func(listed string) bool {
			return strings.EqualFold(strings.TrimSpace(listed), number)
		})
		if !isListed && !asWord.MatchString(number) {
			return fmt.Errorf("%w: it has serial number %s and not %s, so it is neither logged nor written to "+
				"(check the cables, or accept it with serial_number = %q and a reload)",
				ErrWrongInstrument, number, d.SerialNumber, list(numbers))
		}
	}
	return nil
}

func without(numbers, these []string) []string {
	return slices.DeleteFunc(slices.Clone(numbers), func(number string) bool { return slices.Contains(these, number) })
}

func list(numbers []string) string { return strings.Join(numbers, ", ") }
