package digits

import "testing"

func TestFormat(t *testing.T) {
	for value, want := range map[float64]string{
		0: "0", 0.30000000000000004: "0.3", -100.0 / 3: "-33.3333333333", 1e-9 / 3: "0.000000000333333333333", 1<<53 - 1: "9007199254740991",
	} {
		if got := Format(value); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
