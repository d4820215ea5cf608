package browser_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"unicode"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// chromium is the one browser that all tests but Firefox's share.
var chromium context.Context

func startChromium() (stop func(), err error) {
	path, err := exec.LookPath("chromium")
	if err != nil {
		return nil, err
	}
	chromium, stop = chromedp.NewContext(context.Background(), chromedp.WithAllocatorOptions(
		chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("allow-insecure-localhost", true),
	))
	return stop, chromedp.Do(chromium)
}

var (
	desktop = chromedp.EmulateViewport(1280, 900)
	phone   = chromedp.EmulateViewport(320, 568, chromedp.EmulateMobile, chromedp.EmulateTouch, chromedp.EmulateScale(2))
)

type chromiumTab struct{ ctx context.Context }

func (c chromiumTab) evaluate(expression string) ([]byte, error) {
	return chromedp.Run(c.ctx, chromedp.Evaluate[[]byte](expression, chromedp.EvalAwaitPromise))
}

func (c chromiumTab) navigate(url string) error { return chromedp.Do(c.ctx, chromedp.Navigate(url)) }
func (c chromiumTab) reload() error             { return chromedp.Do(c.ctx, chromedp.Reload()) }
func (c chromiumTab) click(x, y float64) error {
	return chromedp.Do(c.ctx, chromedp.MouseClickXY(x, y))
}

// keys pastes what it can, which is many times quicker than a key at a time.
func (c chromiumTab) keys(text string) error {
	printed := strings.TrimRightFunc(text, unicode.IsControl)
	if printed != "" {
		if _, err := chromedp.Call(c.ctx, input.InsertText, input.InsertTextParams{Text: printed}); err != nil {
			return err
		}
	}
	return chromedp.Do(c.ctx, chromedp.KeyEvent(text[len(printed):]))
}

func (c chromiumTab) drag(fromX, toX, y float64) error {
	return chromedp.Do(c.ctx, chromedp.DragAndDropXY(fromX, y, toX, y))
}

// stoppedClock fixes the browser's date, since the page writes the year only if it is another than today's.
const stoppedClock = `Date = class extends Date {
	constructor(...parts) { super(...parts.length ? parts : [Date.now()]); }
	static now() { return %d; }
}`

// open opens the page in Chromium, and fails the test if it ever throws or breaks its content policy.
func open(t *testing.T, address string, screen chromedp.Action[chromedp.Void]) tab {
	ctx, cancel := chromedp.NewContext(chromium, chromedp.WithNewWindow(true))
	p := tab{t, chromiumTab{ctx}}
	p.do(screen)
	call(p, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: zone})
	call(p, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: fmt.Sprintf(stoppedClock, now.UnixMilli())})
	call(p, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true}) // tests run side by side

	var console sync.WaitGroup
	messages := chromedp.Console(ctx)
	console.Go(func() {
		for message, err := range messages {
			if err == nil && message.Source != "network" && (message.IsException() || message.Type == chromedp.ConsoleError) {
				t.Errorf("in the console: %v", message)
			}
		}
	})
	t.Cleanup(func() {
		cancel()
		console.Wait()
	})
	if address != "" {
		check(t, p.navigate("http://"+address))
	}
	return p
}

// saveDownloadsIn holds for all tabs, so only one test may use it.
func (p tab) saveDownloadsIn(dir string) {
	_, err := chromedp.CallBrowser(p.chromium(), browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: dir})
	check(p.t, err)
}

func (p tab) chromium() context.Context { return p.driver.(chromiumTab).ctx }

func call[P, R any](p tab, command cdp.Command[P, R], params P) {
	p.t.Helper()
	_, err := chromedp.Call(p.chromium(), command, params)
	check(p.t, err)
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	check(p.t, chromedp.Do(p.chromium(), steps...))
}

func (p tab) prefer(feature, value string) {
	call(p, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-" + feature, Value: value}}})
}

// photograph saves the whole page, light and dark.
func (p tab) photograph(name string) { p.save(name, chromedp.FullScreenshot(100)) }

// photographScreen saves what is in sight.
func (p tab) photographScreen(name string) { p.save(name, chromedp.CaptureScreenshot()) }

func (p tab) save(name string, screenshot chromedp.Action[[]byte]) {
	if *screenshots == "" {
		return
	}
	for _, scheme := range []string{"dark", "light"} {
		p.prefer("color-scheme", scheme)
		eval[float64](p, "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
		picture, err := chromedp.Run(p.chromium(), screenshot)
		check(p.t, err)
		check(p.t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%s.png", name, scheme)), picture, 0o600))
	}
}
