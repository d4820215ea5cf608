package glob

import "testing"

func TestAStarPassesASlash(t *testing.T) {
	if !Selects([]string{"pier*"}, "pier/3") || !Selects([]string{"["}, "[") || Selects([]string{"pier"}, "pier/3") {
		t.Error("a name is matched as a path")
	}
}
