// Package debian checks the package's version with dpkg.
package debian

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/daq/daq/internal/testkit/deadline"
)

func TestVersionsSortInTheOrderOfTheirRelease(t *testing.T) {
	if _, err := exec.LookPath("dpkg"); err != nil {
		t.Skip(err)
	}
	earlier := "0"
	for version := range strings.FieldsSeq("0.0.99 1.2.0-beta.2 1.2.0-rc1 1.2.0-rc1-3-gabc1234 1.2.0-rc2 1.2.0-rc10 1.2.0 1.2.0-9-gfff0000 1.2.0-10-g0a0a0a0 1.2.1") {
		out, err := exec.CommandContext(deadline.Context(t), "../../scripts/debian-version", version).Output()
		later := strings.TrimSpace(string(out))
		if err != nil || exec.CommandContext(deadline.Context(t), "dpkg", "--compare-versions", earlier, "lt", later).Run() != nil {
			t.Errorf("%s does not sort after %s (%v)", later, earlier, err)
		}
		earlier = later
	}
}
