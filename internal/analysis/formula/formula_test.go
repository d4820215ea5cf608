package formula

import (
	"math"
	"os"
	"strings"
	"testing"

	"github.com/daq/daq"
)

func eval(t *testing.T, text string, x float64) (float64, daq.Status) {
	t.Helper()
	f, err := Parse(text, "x", "t")
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return f.Eval(&Frame{Values: []float64{x, 25}})
}

func TestValues(t *testing.T) {
	for text, want := range map[string]float64{
		"1 + x * 3": 7, "(1 + x) * 3": 9, "1/2": 0.5, "8 / x / 2": 2, "8 - x - 2": 4, "t - -x": 27, "+x": 2,
		"1 + x^3 * 2": 17, "-x^2": -4, "x^-1": 0.5, "x^3^2": 512, ".5e1 + 2. + 1E-1": 7.1, "010 * x": 20, "x\n\t+ 1": 3,
		"abs(-x)": 2, "sign(-x) + sign(0)": -1, "floor(-x/4)": -1, "ceil(x/4)": 1, "round(x + 0.5)": 3,
		"mod(-x, 360)": 358, "min(t, 3, x)": 2, "max(x, t, 3)": 25, "sqrt(t)": 5, "hypot(x, 3, 6)": 7, "pow(x, 10)": 1024,
		"ln(exp(x))": 2, "log10(500 * x)": 3, "sin(pi / x)": 1, "cos(pi * x)": 1, "tan(pi / 4)": 1,
		"asin(1)": math.Pi / 2, "acos(-1)": math.Pi, "atan(1)": math.Pi / 4, "atan2(x, 0)": math.Pi / 2,
		"cosh(x) - sinh(x)": math.Exp(-2), "tanh(ln(x))": 0.6,
		"poly(x, 1, 10, 100)": 421, "poly(x, t, -1)": 23,
		"table(x, 0, 0, 1, 10, 5, 50.4)": 20.1, "table(x, 4, 0, 0, 100)": 50, "table(x, 2, 7, 3, 8)": 7, "table(x, -1, 7, 2, 8)": 8,
	} {
		if got, status := eval(t, text, 2); status != daq.OK || math.Abs(got-want) > 1e-12 {
			t.Errorf("%s = %v, %v; want %v", text, got, status, want)
		}
	}
}

// Each circuit is built from four resistors, and its formula must find the strain again.
func TestBridgesInvertTheirCircuits(t *testing.T) {
	const k, nu = 2.1, 0.3
	for call, arms := range map[string][4]float64{ // how much of the strain each arm sees
		"quarter(x, 2.1)":                   {1, 0, 0, 0},
		"half(x, 2.1)":                      {1, -1, 0, 0},
		"full(x, 2.1)":                      {1, -1, 1, -1},
		"half_poisson(x, 2.1, 0.3)":         {1, -nu, 0, 0},
		"full_poisson_bending(x, 2.1, 0.3)": {1, -1, nu, -nu},
		"full_poisson_axial(x, 2.1, 0.3)":   {1, -nu, 1, -nu},
	} {
		for _, strain := range []float64{-4000, 0, 1, 4000} {
			r := func(arm int) float64 { return 350 * (1 + k*arms[arm]*strain/1e6) }
			signal := 1000 * (r(0)/(r(0)+r(1)) - r(3)/(r(2)+r(3)))
			if got, _ := eval(t, call, signal); math.Abs(got-strain) > 1e-8 {
				t.Errorf("%s at %v mV/V = %v, want %v", call, signal, got, strain)
			}
		}
	}
}

// The figures are from Geokon's manuals for the models 4400 and 8002.
func TestPublishedCalibrations(t *testing.T) {
	if got, _ := eval(t, "0.00356 * (x^2 / 1000 - 3150)", math.Sqrt(6000e3)); math.Abs(got-10.146) > 1e-9 {
		t.Errorf("the vibrating wire gives %v mm", got)
	}
	const thermistor = "1 / poly(ln(x), 1.12766979300187e-3, 2.34444184128213e-4, 0, 8.47692130592308e-8, 0, 1.17512193579615e-11) - 273.15"
	for ohms, want := range map[float64]float64{32650: 0, 10000: 25, 678.6: 100} {
		if got, _ := eval(t, thermistor, ohms); math.Abs(got-want) > 0.003 {
			t.Errorf("%v Ω give %v °C, want %v", ohms, got, want)
		}
	}
}

// The resistances are from the tables of thermistors with 3 kΩ and 10 kΩ at 25 °C.
func TestTheManualsThermistors(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/channels.md")
	if err != nil {
		t.Fatal(err)
	}
	for row, table := range map[string]map[float64]float64{
		"Its thermistor of 3 kΩ": {9796: 0, 3000: 25, 1081: 50},
		"A thermistor of 10 kΩ":  {32650: 0, 10000: 25, 678.6: 100},
	} {
		_, rest, _ := strings.Cut(string(manual), row+", Ω to °C | `")
		text, _, _ := strings.Cut(rest, "`")
		for ohms, want := range table {
			if got, _ := eval(t, text, ohms); math.Abs(got-want) > 0.1 {
				t.Errorf("%s: %v Ω give %v °C, want %v", row, ohms, got, want)
			}
		}
	}
}

func TestAFailureNeverBecomesANumber(t *testing.T) {
	for want, texts := range map[daq.Status][]string{
		daq.Missing: {
			"1/x", "x/x", "1/(1/x)", "0 * (1/x)", "min(1/x, 5)", "atan(1/x)", "exp(ln(x))", "sqrt(x - 1)^0", "1^(1/x)", "x^-1",
			"mod(t, x)", "asin(t)", "1/exp(1000 + x)", "1/(1e308 * t)", "full(1, x)", "full(1, 1/x)", "quarter(500 + x, 2)",
			"table(1/x, 0, 0, 1, 1)", "poly(1/x, 1, 0)", "sign(x/x)",
		},
		daq.Underrange: {"table(x, 1, 0, 2, 1)", "1 / table(x, 2, 0, 1, 1)"},
		daq.Overrange:  {"0 * table(t, 1, 0, 2, 1)"},
	} {
		for _, text := range texts {
			if got, status := eval(t, text, 0); status != want || got != 0 {
				t.Errorf("%s = %v, %v; want %v", text, got, status, want)
			}
		}
	}
}

func TestMistakesAreShownWithTheirPlace(t *testing.T) {
	for text, want := range map[string]string{
		"":                            "at the end: a value is missing",
		"x +":                         "at the end: a value is missing",
		"2 * y + 1":                   `at character 5, "y + 1": unknown name "y" (use x, t,`,
		"2 * sqr(x)":                  `at character 5, "sqr(x)": unknown function "sqr" (use one of: abs,`,
		"log(x)":                      "write ln or log10",
		"2 * (x + 1":                  `at character 5, "(x + 1": this bracket is never closed`,
		"x + 1)":                      `at character 6, ")": this bracket closes nothing`,
		"2x":                          `at character 2, "x": an operator is missing`,
		"x(1 + t)":                    `at character 2, "(1 + t)": an operator is missing`,
		"x * 2,1":                     `at character 6, ",1": a comma only separates`,
		"x ** 2":                      `at character 3, "** 2": ** is no operator`,
		"x − 1":                       `at character 3, "− 1": "−" is no operator`,
		"[x]":                         `at character 1, "[x]": "[" cannot stand`,
		"x / (1 - 1)":                 `at character 5, "(1 - 1)": division by zero`,
		"x + sqrt(-1)":                `at character 5, "sqrt(-1)": this never has a value`,
		"1e999":                       "too large",
		"sqrt x":                      "sqrt is a function (write sqrt(x))",
		"quarter(x, 2,1)":             "wrong number of arguments: 3 (write quarter(mV_per_V, gauge_factor))",
		"quarter(x, 0)":               `at character 12, "0)": the gauge factor is zero`,
		"table(x, 0, 0)":              "wrong number of arguments: 3",
		"table(x, 0, 0, 1, 1, 2)":     `at character 22, "2)": this point has no y`,
		"table(x, 0, 0, 2, 1, 1, 5)":  `at character 22, "1, 5)": this point is out of order`,
		"table(x, 1, 0, 1, 1)":        "out of order",
		"table(x, 0, t, 1, 1)":        "points cannot vary",
		strings.Repeat("(", 5000):     "nested more than 50 deep",
		strings.Repeat("-", 5000):     "nested more than 50 deep",
		strings.Repeat("x + ", 10000): "has 40000 bytes",
	} {
		if _, err := Parse(text, "x", "t"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30s: got %v, want %s", text, err, want)
		}
	}
}

func TestVariableNames(t *testing.T) {
	for name, good := range map[string]bool{"t": true, "T_0": true, "ϑ": true, "": false, "2t": false, "a b": false, "pi": false, "min": false} {
		if err := CheckVariable(name); (err == nil) != good {
			t.Errorf("%q: %v", name, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, fn := range functions {
		f.Add(strings.NewReplacer("...", "4", "y", "t").Replace(fn.usage), 2.0)
	}
	f.Add("0.21 * (quarter(x - 0.013, 2.1) - 1.8 * (t - 20))^-2", 0.5)
	f.Add("table(x, 0, 0, 1, 10, 5, 50)", 3.0)
	f.Fuzz(func(t *testing.T, text string, x float64) {
		formula, err := Parse(text, "x", "t")
		if err != nil {
			if !strings.HasSuffix(err.Error(), ")") || strings.Contains(err.Error(), "\n") {
				t.Fatalf("not one line with a remedy: %q", err)
			}
			return
		}
		value, status := formula.Eval(&Frame{Values: []float64{x, 0}})
		if math.IsNaN(value) || math.IsInf(value, 0) || status != daq.OK && (status.HasValue() || value != 0) {
			t.Fatalf("%v, %v", value, status)
		}
	})
}
