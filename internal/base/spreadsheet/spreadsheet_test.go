package spreadsheet

import "testing"

func TestFormulasBecomeText(t *testing.T) {
	for _, text := range []string{"=1", "=A1", " =1+1", "\t=1", "\r=1", "\n=1", "-2+3", "+1-1", "@SUM(A1)", "@x", "+cmd|' /C calc'!A0", "-SUM(A1:A9)"} {
		if Text(text) != "'"+text || Name(text) != "'"+text {
			t.Errorf("%q became %q and %q", text, Text(text), Name(text))
		}
	}
	for _, text := range []string{"", " ", "a=b", "µm/m", "-1.5", "+00012", "-1e-3"} {
		if Text(text) != text || Name(text) != text {
			t.Errorf("%q became %q and %q", text, Text(text), Name(text))
		}
	}
	for _, name := range []string{"-", "-12V", "+5V.rail [mV/V]"} {
		if Text(name) != "'"+name || Name(name) != name {
			t.Errorf("%q became %q and %q", name, Text(name), Name(name))
		}
	}
}
