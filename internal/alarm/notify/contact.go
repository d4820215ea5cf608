package notify

import (
	"fmt"
	"slices"
)

// Contact is someone who gets only what names them.
type Contact struct {
	Name      string
	Mailboxes []Mailbox
}

// Contacts are the [[contact]] tables of a config.
type Contacts []Contact

// Find returns the contact of that name.
func (all Contacts) Find(name string) (Contact, error) {
	var names []string
	for _, c := range all {
		if c.Name == name {
			return c, nil
		}
		names = append(names, c.Name)
	}
	if len(all) == 0 {
		return Contact{}, fmt.Errorf("no contact %.100q (add a [[contact]] with that name)", name)
	}
	return Contact{}, fmt.Errorf("no contact %.100q (name one of %q)", name, names)
}

// Mailboxes returns those of the named contacts, each address once. Every contact must have one.
func (all Contacts) Mailboxes(names []string) (boxes []Mailbox, err error) {
	for _, name := range names {
		c, err := all.Find(name)
		if err != nil {
			return nil, err
		}
		if len(c.Mailboxes) == 0 {
			return nil, fmt.Errorf(`the contact %q has no e-mail address (add email = ["site@example.org"] to it)`, name)
		}
		for _, box := range c.Mailboxes {
			if !slices.ContainsFunc(boxes, func(other Mailbox) bool { return other.Address() == box.Address() }) {
				boxes = append(boxes, box)
			}
		}
	}
	return boxes, nil
}
