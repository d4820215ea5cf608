package text

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
)

const noMatch = "no match"

var examples = []struct{ template, line, want string }{
	{"{v V}", "-4.999995E-01", "-0.4999995"},
	{"{v}", " \t+0012.50  ", "12.5"},
	{"{v}", ".5", "0.5"},
	{"{v}", "12.", "12"},
	{"{v}.", "12.", "12"},
	{"{v}", "-0.00", "0"},
	{"{v}", "1e3", "1000"},
	{"{v}E", "12.5E", "12.5"},
	{"{v}", "3.1415926535897932384626433832795028841971", "3.141592653589793"},
	{"{v}", "0.000000000000000000000000000000000000012", "1.2e-38"},
	{"{a},{b},{c}", "+9.90000000E+37,-9.9E37,9.91E+37", "+Inf -Inf NaN"},
	{"{a},{b},{c},{d},{e}", "NAN,-nan,inf,-Infinity,ovf", "NaN NaN +Inf -Inf +Inf"},
	{"{a},{b}", "1e999999999999999999999,1e-999999999999999999999", "+Inf 0"},
	{"{a},{b},{c}", " 1 ,   ,", "1 NaN NaN"},
	{"{v}", "1.2.3", noMatch},
	{"{v}", "1 2", noMatch},
	{"{v}", "1,5", noMatch},
	{"{v}", "-", noMatch},
	{"{v}", "--1", noMatch},
	{"{v}", "1e", noMatch},
	{"{v}", "0x10", noMatch},
	{"{v}", "1_000", noMatch},
	{"{v}", ">100", noMatch},
	{"{v}", "info", noMatch},
	{"{a},{b}", "1,2,3", noMatch},
	{"{a},{b}", "1", noMatch},

	{"S {} {mass g} g", "S S     100.00 g", "100"},
	{"S {} {mass g} g", "S S     100.00 kg", noMatch},
	{"N {mass g} g", "N     -   123.56 g  ", "-123.56"},
	{"N {mass g} g", "N     +   123.56    ", noMatch},
	{"N {mass g} g", "N                g", "NaN"},
	{"{a} {b}", "1 \t -2", "1 -2"},
	{"{a} {b}", "1-2", noMatch},
	{"{a} {b} g", "1      g", noMatch},
	{"{a} {b} {c}", "1    3", noMatch},
	{"{a}\t{b}\t{c}", "\t 2\t", "NaN 2 NaN"},
	{"0{a}{b}{c}", "0+3.14-2+1e2", "3.14 -2 100"},
	{"0{a}{b}", "00012", noMatch},
	{"0{a}{b}", "0+1.2.3", noMatch},
	{"4104{t}", "41040234", "234"},

	{"{a:comma};{b:comma bar}", "-1,5;2", "-1.5 2"},
	{"{a:comma}, {b:comma}", "1, 2,25E1", "1 22.5"},
	{"{a:comma}", "1.234,5", noMatch},
	{"{a:hex},{b:hex},{c:hex}", "fF,0x0100,", "255 256 NaN"},
	{"{a:hex}", "1E3", "483"},
	{"{a:hex}", "20000000000001", noMatch},
	{"{a:hex}", "10000000000000000", noMatch},
	{"!!{a:hex4}{b:hex2 mm}{c:HEX1}", "!!01fF10a", "511 16 10"},
	{"{a:hex4}{b:hex4}", "----0100", "NaN 256"},
	{"{a:hex4}{b:hex4}", "0100", noMatch},
	{"{a:hex4}{b:hex4}", "0100020", noMatch},
	{"{a:hex4}{b:hex4}", "010002000", noMatch},
	{"{a:hex2}{b}", "1012.5", "16 12.5"},
	{"01{a:hex2}CR", "0110CR", "16"},
	{"{a:hex4},{b:hex4}", ",0010", "NaN 16"},
	{"{a:hex4}", "0x10", noMatch},
	{"{a:hex4}...", "1234ABCD", "4660"},
	{"...{a:hex4}", "12345", noMatch},
	{"{a:hex16}", "00000000000000FF", "255"},
	{"{y:latitude},{x:longitude deg}", "5230.00,N,02115.0,E", "52.5 21.25"},
	{"{y:latitude},{x:longitude}", "0030,S,17945.000,W", "-0.5 -179.75"},
	{"{y:latitude},{x:longitude},{n}", ",,,,0", "NaN NaN 0"},
	{"{y:latitude}", ",N", "NaN"},
	{"{y:latitude}", "5230.00,", noMatch},
	{"{y:latitude}", "5230.00,E", noMatch},
	{"{y:latitude}", "5260.00,N", noMatch},
	{"{y:latitude}", "9001.00,N", noMatch},
	{"{y:latitude}", "52.5,N", noMatch},

	{"{},{},{v},{}", "a b,,7,c,d", "7"},
	{"{},M,{v}", "a,b,M,7", noMatch},
	{"$...GGA,{v},...", "$GPGGA,7,", "7"},
	{"...Ta={t}C...Pa={p}H...", "0R2,Ta=23.4C,Ua=54.2P,Pa=984.8H", "23.4 984.8"},
	{"...,{v}", "1,2,3", "3"},
	{"...{v}", "T=-12.5", "-12.5"},
	{"...{v} g", "1.2.3 g", noMatch},
	{"...{v}", "hello", noMatch},
	{"... {v} g", "-   12.5 g", "-12.5"},
	{"A {v} ...", "A 5", "5"},
	{"A {v} ...", "A 5x", noMatch},
	{"A,{}...", "A,b,c", ""},
	{`\{"t":{t}}`, `{"t": 21.5}`, "21.5"},
	{`\...{v}\\`, `...5\`, "5"},
	{`\...{v}\\`, `abc5\`, noMatch},
	{"{t °C} °C", "21.5 °C", "21.5"},
	{"{}°{t}", "a\xb021.5", "21.5"},
}

func compile(t testing.TB, source string) *Template {
	t.Helper()
	template, err := Compile(source)
	if err != nil {
		t.Fatalf("%q: %v", source, err)
	}
	return template
}

func outcome(template *Template, line []byte) string {
	if !template.Match(line) {
		return noMatch
	}
	var values []string
	for _, field := range template.Fields() {
		values = append(values, fmt.Sprint(field.Value))
	}
	return strings.Join(values, " ")
}

func TestMatch(t *testing.T) {
	for _, e := range examples {
		template, line := compile(t, e.template), []byte(e.line)
		if got := outcome(template, line); got != e.want {
			t.Errorf("%q on %q: got %s, want %s", e.template, e.line, got, e.want)
		}
		if n := testing.AllocsPerRun(3, func() { template.Match(line) }); n > 0 {
			t.Errorf("%q on %q: %v allocations", e.template, e.line, n)
		}
	}
}

func TestFieldsHaveNameUnitAndResolution(t *testing.T) {
	template := compile(t, "{ t deg C },{p:comma hPa};{n:hex};{v}")
	template.Match([]byte("21.50,1013,2;1F;1.25E+3"))
	want := "[{t deg C 21.5 0.01} {p hPa 1013.2 0.1} {n  31 1} {v  1250 10}]"
	if got := fmt.Sprint(template.Fields()); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAWrongTemplateNamesCauseAndRemedy(t *testing.T) {
	for source, want := range map[string]string{
		" ": "empty", "{a": "not closed", `{"t":{t}}`: `write \{`, "{:hex}": "no name", "{a:float}": `format "float"`,
		"{a:hex0}": "hex1 to hex16", "{a:hex17}": "hex1 to hex16", "{a V:hex}": "format first", "{a},{a}": `named "a"`, `(\d+)`: "backslash", `a\`: "backslash",
		"{a}\n{b}": "one line", "{}{a}": "where {} ends", "{a\tV}": "control character",
	} {
		if _, err := Compile(source); err == nil || !strings.Contains(err.Error(), want) || !strings.HasSuffix(err.Error(), ")") {
			t.Errorf("%q: got %v, want %q and a remedy", source, err, want)
		}
	}
}

func TestMismatch(t *testing.T) {
	for _, e := range []struct{ template, line, want string }{
		{"S {} {mass g} g", "S S 100.00 kg", "kg|g"},
		{"0R2,...Ta={t}C...", "0R2,Ta=74.6F,Ua=14.7P", "F,Ua=14.7P|C..."},
		{"{a},{b}", "1,2,3", ",3|"},
		{"{a},{b}", "1", "|,{b}"},
	} {
		template := compile(t, e.template)
		template.Match([]byte(e.line))
		if line, rest := template.Mismatch(); string(line)+"|"+rest != e.want {
			t.Errorf("%q on %q: got %q and %q", e.template, e.line, line, rest)
		}
	}
}

func TestLabelled(t *testing.T) {
	for source, want := range map[string]bool{"T={t}": true, "... MET,{t}": true, "{t} C": false, "{},{t}": false, "0{t}": false} {
		if got := compile(t, source).Labelled(); got != want {
			t.Errorf("%q: got %v", source, got)
		}
	}
}

// In quadratic time these would outlast any test run.
func TestHostileLinesTakeLinearTime(t *testing.T) {
	const size = 1 << 17
	for _, source := range []string{
		"...{a}!", "...{}!x", "... !", "... {a} !", "...1{a}!", "...{a:hex}!", "...1{a:latitude}!", "...,{},{}!x",
		"...{a}{b}{c}!", "...-{a}!", `...\ {a}!`, "...e{a}!", strings.Repeat("...1", 8) + "!", "...{a}...{b}...{c}...!",
	} {
		template := compile(t, source)
		for _, unit := range []string{"1", " ", ",", "-  ", "1e", "1."} {
			line := "a" + strings.Repeat(unit, size/len(unit)) + "a"
			if template.Match([]byte(line)) {
				t.Errorf("%q matches a line of %q", source, unit)
			}
		}
	}
}

func TestStripXOR(t *testing.T) {
	for _, e := range []struct {
		line, want string
		ok         bool
	}{
		{"$INHDT,218.26,T*1A", "$INHDT,218.26,T", true},
		{"12:00 $INHDT,218.26,T*1a ", "12:00 $INHDT,218.26,T", true},
		{"$INHDT,218.27,T*1A", "$INHDT,218.27,T", false},
		{"$INHDT,218\x00.26,T*1A", "$INHDT,218\x00.26,T", false},
		{"$INHDT,218.26,T", "$INHDT,218.26,T", false},
		{"$GPGGA,1$INHDT,218.26,T*1A", "$GPGGA,1$INHDT,218.26,T", false},
		{"18.26,T*1A", "18.26,T*1A", false},
		{"SUS,\x02A,325,009.31,M,+344.00,+020.63,60,\x0303", "SUS,A,325,009.31,M,+344.00,+020.63,60,", true},
		{"\x02A,326,009.31,M,+344.00,+020.63,60,\x0303", "A,326,009.31,M,+344.00,+020.63,60,", false},
		{"", "", false},
	} {
		line, buffer := []byte(e.line), make([]byte, 0, 100)
		if got, ok := StripXOR(buffer, line); string(got) != e.want || ok != e.ok {
			t.Errorf("%q: got %q, %v", e.line, got, ok)
		}
		if n := testing.AllocsPerRun(3, func() { StripXOR(buffer, line) }); n > 0 {
			t.Errorf("%q: %v allocations", e.line, n)
		}
	}
}

func TestAnAppendedLineMatches(t *testing.T) {
	for _, e := range examples {
		template := compile(t, e.template)
		line := template.Append(nil, func(Field) float64 { return 12 })
		if got, want := outcome(template, line), strings.TrimSpace(strings.Repeat("12 ", len(template.Fields()))); got != want {
			t.Errorf("%q gave %q, and that %s", e.template, line, got)
		}
	}
}

func FuzzMatch(f *testing.F) {
	for _, e := range examples {
		f.Add(e.template, []byte(e.line))
	}
	f.Fuzz(func(t *testing.T, source string, line []byte) {
		stripped, _ := StripXOR(nil, line)
		template, err := Compile(source)
		if err != nil {
			return
		}
		first := outcome(template, line)
		template.Match(stripped)
		template.Match(template.Append(nil, func(Field) float64 { return -1.5 }))
		if again := outcome(template, append([]byte(" "), line...)); again != first {
			t.Errorf("got %s, and then %s", first, again)
		}
	})
}

// FuzzNumber holds the scanner against the standard library's.
func FuzzNumber(f *testing.F) {
	for _, e := range examples {
		f.Add(e.line)
	}
	template := compile(f, "{v}")
	f.Fuzz(func(t *testing.T, line string) {
		want, err := strconv.ParseFloat(strings.ReplaceAll(strings.Trim(line, " \t"), " ", ""), 64)
		if !template.Match([]byte(line)) {
			if err == nil && strings.Trim(line, "0123456789+-.eE") == "" {
				t.Errorf("%q does not match", line)
			}
			return
		}
		got := template.Fields()[0].Value
		if math.IsNaN(got) || math.IsInf(got, 0) {
			if size := math.Abs(want); err == nil && size < 1e308 && size != scpiOverload && size != scpiNoValue {
				t.Errorf("%q: got %v", line, got)
			}
		} else if err != nil || got != want && (len(line) <= 26 || math.Nextafter(got, want) != want) {
			t.Errorf("%q: got %v, want %v (%v)", line, got, want, err)
		}
	})
}

func BenchmarkMatch(b *testing.B) {
	template := compile(b, "{a},{b},{c},{d},{e},{f},{g},{h}")
	line := []byte("12.1,22,19.07,63.9,7.477909,-0.0766031,295.1065,1023.328")
	b.ReportAllocs()
	for b.Loop() {
		template.Match(line)
	}
}
