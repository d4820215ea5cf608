package drivers_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/gmh"
	"github.com/daq/daq/acquire/gsi"
	"github.com/daq/daq/acquire/plcd"
	"github.com/daq/daq/codec/easybus"
	"github.com/daq/daq/internal/instrument/sim/gmhsim"
	"github.com/daq/daq/internal/testkit/simtest"
)

// parrot gives one reply to everything.
type parrot struct {
	reply []byte
	asked bool
}

func (p *parrot) Hear(time.Time, []byte) { p.asked = true }
func (p *parrot) PowerCycle(time.Time)   {}
func (p *parrot) Speak(_ time.Time, dst []byte) []byte {
	if p.asked {
		p.asked, dst = false, append(dst, p.reply...)
	}
	return dst
}

func TestARefusedReplySaysWhatDiffered(t *testing.T) {
	meter := &gmhsim.Meter{Value: 1}
	for _, c := range []struct {
		model acquire.Model
		keys  string
		reply []byte
		want  string
	}{
		{gmh.Model, "channels = { t = 1 }", meter.Reply(time.Time{}, 11, easybus.Value), "from address 11, not 1"},
		{gmh.Model, "channels = { t = 1 }", meter.Reply(time.Time{}, 1, easybus.Serial), "to another query"},
		{plcd.Model, "", []byte("DS_FbReset\r\n"), `"DS_FbReset" is to another command`},
		{gsi.Model, "", []byte("31..00+00152081 \r\n"), `but with "31..00+00152081 "`},
	} {
		synctest.Test(t, func(t *testing.T) {
			b := simtest.NewBench(t, c.model, simtest.Settings(c.model, c.keys), &parrot{reply: c.reply})
			readings := b.Poll(t.Context())
			if _, _, fault := b.State(); !strings.Contains(fmt.Sprint(fault), c.want) || readings[0].Status.HasValue() {
				t.Errorf("%s: got %v and the fault %v, want %s", c.model.Name, readings, fault, c.want)
			}
		})
	}
}
