package probe

import (
	"bytes"
	"regexp"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/gsi"
	"github.com/daq/daq/acquire/gsv3"
	"github.com/daq/daq/acquire/hsi88"
	"github.com/daq/daq/acquire/plcd"
)

// otherGSV3Bauds are in falling order. A byte that is too fast for a receiver
// arrives as 0xFF or not at all, which is no command, so the true rate is
// reached before any byte is too slow.
var otherGSV3Bauds = []int{115200, 57600, 19200, 9600, 4800}

const (
	listenTime = 1200 * time.Millisecond
	// defaultModules is what an HSI-88 itself falls back on. It cannot count its modules.
	defaultModules = "modules = [2, 2, 2] # left, middle, right: correct this, it cannot be detected"
)

func listening() []step {
	steps := []step{
		{model: gsv3.Model, try: hear(3*listenTime, isGSV3Stream, Finding{})},
		{model: plcd.Model, try: hear(listenTime, decodes(plcd.Model), Finding{})},
		{model: hsi88.Model, try: hear(listenTime, decodes(hsi88.Model), Finding{Keys: []string{defaultModules}})},
		{model: gsi.Model, try: hear(listenTime, decodes(gsi.Model), Finding{Polled: true})},
	}
	for _, baud := range otherGSV3Bauds {
		steps = append(steps, step{gsv3.Model, baud, hear(listenTime/3, isGSV3Stream, Finding{})})
	}
	return append(steps, listeningForText()...)
}

func hear(wait time.Duration, recognise func([]byte) bool, finding Finding) func(*session) []Finding {
	return func(s *session) []Finding { return found(s.exchange(nil, wait, recognise), finding) }
}

var gsv3Text = regexp.MustCompile(`\n[+-]\d+\.\d+ ( *[^\d .+-].{0,7}| *)\r\n`) // a unit, and no second number

// isGSV3Stream needs no alignment, unlike the decoder, which rightly gives up
// on a steady signal whose bytes look like sync bytes.
func isGSV3Stream(heard []byte) bool {
	const sync, frameSize, frames = 0xA5, 3, 3
	for phase := range frameSize {
		n := 0
		for i := phase; i < len(heard) && heard[i] == sync; i += frameSize {
			n++
		}
		if n >= frames {
			return true
		}
	}
	return gsv3Text.Match(heard)
}

// decodes recognises bytes in which the model's decoder finds a value.
func decodes(model acquire.Model) func([]byte) bool {
	return func(heard []byte) (hasValue bool) {
		err := model.Decode(bytes.NewReader(heard), func(d acquire.Decoded) error {
			hasValue = hasValue || d.HasValue
			return nil
		})
		return err == nil && hasValue
	}
}
