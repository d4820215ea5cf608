package geocomsim

import (
	"os"
	"testing"
)

func TestTheExampleListsTheSimulatedWall(t *testing.T) {
	if listed, err := os.ReadFile("../../../../configs/wall.csv"); string(listed) != New().Points() {
		t.Errorf("%v; the file should hold:\n%s", err, New().Points())
	}
}
