// Package browser_test uses the web page in headless browsers, as a person would.
package browser_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

const (
	// patience is reached only by a test that fails.
	patience = 90 * time.Second
	zone     = "Europe/Berlin" // the browsers'
)

var screenshots = flag.String("screenshots", "", "save screenshots in this `folder`")

func TestMain(m *testing.M) {
	stop, err := startChromium()
	if err != nil {
		fmt.Fprintln(os.Stderr, "start Chromium:", err, "(install the package chromium)")
		os.Exit(1)
	}
	defer stop()
	if programDir, err = os.MkdirTemp("", "daq-browser"); err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(programDir) }() // it is only a temporary folder
	m.Run()
}

var (
	programDir string
	build      = sync.OnceValues(func() ([]byte, error) {
		return exec.Command("go", "build", "-C", "../..", "-o", programDir, "./cmd/daq").CombinedOutput()
	})
)

// program returns the path of daq, which is built once.
func program(t *testing.T) string {
	if output, err := build(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return filepath.Join(programDir, "daq")
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(holds func() bool) bool {
	for start := time.Now(); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Since(start) > patience {
			return false
		}
	}
	return true
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	if !eventually(holds) {
		t.Fatal("never true:", what)
	}
}

// start runs a program, with its children, for no longer than the test.
func start(t *testing.T, command *exec.Cmd) {
	t.Helper()
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := command.Start(); err != nil {
		t.Fatal(err, "(scripts/test installs it)")
	}
	t.Cleanup(func() {
		if command.ProcessState == nil {
			check(t, syscall.Kill(-command.Process.Pid, syscall.SIGKILL))
			_ = command.Wait() // it reports the signal
		}
	})
}

// driver works a browser's tab.
type driver interface {
	// evaluate returns an expression's value, or what that promises, as JSON.
	evaluate(expression string) ([]byte, error)
	navigate(url string) error
	reload() error
	click(x, y float64) error
	drag(fromX, toX, y float64) error
	keys(text string) error
}

// tab is the page, open in a browser.
type tab struct {
	t *testing.T
	driver
}

// run is a subtest in the same tab.
func (p tab) run(name string, test func(tab)) {
	p.t.Run(name, func(t *testing.T) { test(tab{t, p.driver}) })
}

func eval[T any](p tab, format string, args ...any) (value T) {
	p.t.Helper()
	text, err := p.evaluate(fmt.Sprintf(format, args...))
	check(p.t, err)
	check(p.t, json.Unmarshal(text, &value))
	return value
}

func (p tab) retry(what string, holds func() bool) {
	p.t.Helper()
	if !eventually(holds) {
		p.t.Fatalf("never true: %s\nthe page says: %.3000q", what, eval[string](p, `document.body.innerText.replace(document.querySelector("#series")?.parentNode.innerText, "")`))
	}
}

// visit follows a link to a view.
func (p tab) visit(hash string) {
	p.t.Helper()
	eval[bool](p, `new Promise(done => (addEventListener("hashchange", () => done(true), {once: true}), location.hash = %q))`, hash)
}

func (p tab) back() { eval[bool](p, "history.back(), true") }

// fetchDownload returns the file that a link of the download sheet leads to.
func (p tab) fetchDownload(format string) string {
	p.t.Helper()
	return eval[string](p, `fetch(document.querySelector("[data-format=%s]").href).then(response => response.text())`, format)
}

// until waits for a JavaScript expression to become true. It may throw meanwhile, as when the page is loading.
func (p tab) until(format string, args ...any) {
	p.t.Helper()
	condition := fmt.Sprintf(format, args...)
	p.retry(condition, func() bool {
		value, _ := p.evaluate("Boolean(" + condition + ")")
		return string(value) == "true"
	})
}

// shows waits until the visible text of an element holds each of texts.
func (p tab) shows(selector string, texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		p.until(`[...document.querySelectorAll(%q)].some(e => e.checkVisibility() && e.innerText.replace(/\s+/g, " ").includes(%q))`, selector, text)
	}
}

// lacks waits until no visible text of an element holds text.
func (p tab) lacks(selector, text string) {
	p.t.Helper()
	p.until(`!document.querySelector(%q).innerText.replace(/\s+/g, " ").includes(%q)`, selector, text)
}

// holds waits until a field has a value.
func (p tab) holds(selector, value string) {
	p.t.Helper()
	p.until(`document.querySelector(%q).value === %q`, selector, value)
}

// press clicks, once, the button in an element whose text begins with label.
// The page may scroll or grow under the mouse, so a click that misses is kept from the page and made again.
func (p tab) press(selector, label string) {
	p.t.Helper()
	button := fmt.Sprintf(`[...document.querySelectorAll(%q)].find(b => b.checkVisibility() && b.innerText.startsWith(%q))`, selector+" :is(button, .button)", label)
	eval[bool](p, `globalThis.guard = new AbortController(), ["pointerdown", "pointerup", "click"].forEach(type => addEventListener(type, event => {
		if (!%s?.contains(event.target)) event.preventDefault(), event.stopPropagation();
		else if (type === "click") guard.abort();
	}, {capture: true, signal: guard.signal})), true`, button)
	p.retry("a click lands on "+button, func() bool {
		at := eval[[]float64](p, `(b => {
			b?.scrollIntoView({block: "nearest"});
			return [...b?.getClientRects() ?? []].flatMap(r => [r.x + r.width/2, r.y + r.height/2]);
		})(%s)`, button)
		if len(at) > 0 {
			check(p.t, p.click(at[0], at[1]))
		}
		return eval[bool](p, "guard.signal.aborted")
	})
}

// choose picks the option of a list whose text begins with label.
func (p tab) choose(selector, label string) {
	p.t.Helper()
	p.until(`(list => {
		const index = [...list.options].findIndex(option => option.text.startsWith(%q));
		if (index < 0) return false;
		list.selectedIndex = index;
		return ["input", "change"].every(type => list.dispatchEvent(new Event(type, {bubbles: true})));
	})(document.querySelector(%q))`, label, selector)
}

// fill types over the text of a field.
func (p tab) fill(selector, text string) {
	p.t.Helper()
	p.until(`(field => (field.focus(), field.select(), field === document.activeElement))(document.querySelector(%q))`, selector)
	check(p.t, p.keys(text))
}

// period returns what the plot shows, which is what its download would hold.
func (p tab) period() (from, to time.Time) {
	p.t.Helper()
	link, err := url.Parse(eval[string](p, `document.querySelector("#download a").href`))
	check(p.t, err)
	from, err = time.Parse(time.RFC3339, link.Query().Get("from"))
	check(p.t, err)
	to, err = time.Parse(time.RFC3339, link.Query().Get("to"))
	check(p.t, err)
	return from, to
}

// place returns a point in the plot, part of the way from its left edge to its right.
func (p tab) place(part float64) (x, y float64) {
	p.t.Helper()
	at := eval[[2]float64](p, `(r => [r.x + %v * r.width, r.y + r.height/2])(document.querySelector("#plot").getBoundingClientRect())`, part)
	return at[0], at[1]
}

// columns is JavaScript for a string with a letter for each column of the plot's pixels, below the marks of events:
// # where the trace is, g for the shade of a gap, and a blank elsewhere.
const columns = `(canvas => {
	const {data, width, height} = canvas.getContext("2d").getImageData(0, 22 * devicePixelRatio, canvas.width, canvas.height);
	const letters = Array(width).fill(" ");
	for (let i = 0; i < 4 * width * height; i += 4) {
		const blueness = data[i + 2] - data[i], x = i / 4 % width;
		if (blueness > 100 && data[i + 3] > 100) letters[x] = "#";
		else if (blueness < -100 && data[i + 1] > 70 && letters[x] === " ") letters[x] = "g";
	}
	return letters.join("").trim();
})(document.querySelector("#plot canvas"))`

// draws waits until the plot's columns match a regular expression.
func (p tab) draws(pattern string) {
	p.t.Helper()
	p.until("/%s/.test(%s)", pattern, columns)
}

func (p tab) fitsTheScreen() {
	p.t.Helper()
	outside := eval[[]string](p, `[...document.querySelectorAll("body *")]
		.filter(e => e.checkVisibility() && (r => r.left < 0 || r.right > document.documentElement.clientWidth + 0.5)(e.getBoundingClientRect())).map(e => e.outerHTML.slice(0, 80))`)
	outside = append(outside, eval[[]string](p, `[...document.querySelectorAll("button")].filter(b => b.scrollWidth > b.clientWidth + 1).map(b => b.outerHTML.slice(0, 80))`)...)
	if len(outside) > 0 {
		p.t.Errorf("past the edge of the screen, or of its button:\n%s", strings.Join(outside, "\n"))
	}
}

// hasInSight waits until all of an element is on the screen.
func (p tab) hasInSight(selector string) {
	p.t.Helper()
	p.until(`(r => r.height > 0 && r.top >= -0.5 && r.left >= 0 && r.bottom <= innerHeight + 0.5 && r.right <= innerWidth)(document.querySelector(%q).getBoundingClientRect())`, selector)
}

func contactNames(n int) (names []string) {
	for i := range n {
		names = append(names, "contact_"+strconv.Itoa(i+1))
	}
	return names
}
