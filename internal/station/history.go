package station

import "github.com/daq/daq/internal/history"

// History returns what is stored now, which the caller closes.
func (s *Station) History() (*history.Reader, error) { return history.Now(s.store) }
