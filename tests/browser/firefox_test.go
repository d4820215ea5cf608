package browser_test

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

// firefoxTab speaks WebDriver BiDi, which Firefox serves by itself.
type firefoxTab struct {
	t       *testing.T
	conn    *websocket.Conn
	context string
	lastID  int
}

type object = map[string]any

// firefoxPreferences send all but loopback to a proxy that refuses it, and look up no name.
const firefoxPreferences = `
user_pref("network.proxy.type", 1);
user_pref("network.proxy.http", "127.0.0.1");
user_pref("network.proxy.http_port", %[1]s);
user_pref("network.proxy.ssl", "127.0.0.1");
user_pref("network.proxy.ssl_port", %[1]s);
user_pref("network.proxy.failover_direct", false);
user_pref("network.proxy.allow_bypass", false);
user_pref("network.dns.disabled", true);
user_pref("network.trr.mode", 5);
user_pref("network.captive-portal-service.enabled", false);
user_pref("network.connectivity-service.enabled", false);
user_pref("dom.ipc.processPrelaunch.enabled", false);
user_pref("pdfjs.disabled", true); // else a report opens in a tab that hides the page
user_pref("browser.download.folderList", 2);
user_pref("browser.download.dir", %[2]q);
user_pref("browser.download.alwaysOpenPanel", false);
`

// openFirefox starts a Firefox of the test's own, which saves downloads in the given folder.
func openFirefox(t *testing.T, address, downloads string) tab {
	proxy := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(proxy.Close)
	proxyURL, err := url.Parse(proxy.URL)
	check(t, err)
	profile := t.TempDir()
	check(t, os.WriteFile(filepath.Join(profile, "user.js"), fmt.Appendf(nil, firefoxPreferences, proxyURL.Port(), downloads), 0o600))
	command := exec.Command("firefox-esr", "--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", "0", "about:blank")
	command.Env = append(os.Environ(), "HOME="+profile, "TZ="+zone, "MOZ_CRASHREPORTER_DISABLE=1")
	start(t, command)

	var server struct {
		Port int `json:"ws_port"`
	}
	await(t, "Firefox listens", func() bool {
		text, err := os.ReadFile(filepath.Join(profile, "WebDriverBiDiServer.json"))
		return err == nil && json.Unmarshal(text, &server) == nil
	})
	f := &firefoxTab{t: t}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	f.conn, _, err = websocket.Dial(ctx, fmt.Sprintf("ws://127.0.0.1:%d/session", server.Port), nil) //nolint:bodyclose // the library closes it
	check(t, err)
	t.Cleanup(func() { _ = f.conn.CloseNow() })
	f.conn.SetReadLimit(16 << 20)

	var tree struct{ Contexts []struct{ Context string } }
	check(t, f.call("session.new", object{"capabilities": object{}}, nil))
	check(t, f.call("session.subscribe", object{"events": []string{"log.entryAdded"}}, nil))
	check(t, f.call("browsingContext.getTree", object{}, &tree))
	f.context = tree.Contexts[0].Context
	check(t, f.call("browsingContext.setViewport", object{"context": f.context, "viewport": object{"width": 1280, "height": 900}}, nil))
	check(t, f.navigate("http://"+address))
	return tab{t, f}
}

// call also fails the test for an error in the page's console.
func (f *firefoxTab) call(method string, params object, result any) error {
	ctx, cancel := context.WithTimeout(f.t.Context(), patience)
	defer cancel()
	f.lastID++
	err := wsjson.Write(ctx, f.conn, object{"id": f.lastID, "method": method, "params": params})
	for err == nil {
		var message struct {
			ID             int
			Error, Message string
			Result         json.RawMessage
			Params         struct{ Level, Text string }
		}
		switch err = wsjson.Read(ctx, f.conn, &message); {
		case message.Params.Level == "error":
			f.t.Errorf("in the console: %s", message.Params.Text)
		case message.ID != f.lastID:
		case message.Error != "":
			return fmt.Errorf("%s: %s: %s", method, message.Error, message.Message)
		case result == nil:
			return nil
		default:
			return json.Unmarshal(message.Result, result)
		}
	}
	return err
}

func (f *firefoxTab) evaluate(expression string) ([]byte, error) {
	var answer struct {
		Result           struct{ Value string }
		ExceptionDetails struct{ Text string }
	}
	err := f.call("script.evaluate", object{
		"expression": "Promise.resolve((" + expression + ")).then(JSON.stringify)", "target": object{"context": f.context}, "awaitPromise": true,
	}, &answer)
	if thrown := answer.ExceptionDetails.Text; thrown != "" {
		err = fmt.Errorf("%s: %s", expression, thrown)
	}
	return []byte(cmp.Or(answer.Result.Value, "null")), err
}

func (f *firefoxTab) navigate(url string) error {
	return f.call("browsingContext.navigate", object{"context": f.context, "url": url, "wait": "complete"}, nil)
}

func (f *firefoxTab) reload() error {
	return f.call("browsingContext.reload", object{"context": f.context, "wait": "complete"}, nil)
}

func (f *firefoxTab) perform(device string, actions ...object) error {
	return f.call("input.performActions", object{"context": f.context, "actions": []object{{"type": device, "id": device, "actions": actions}}}, nil)
}

func (f *firefoxTab) click(x, y float64) error { return f.drag(x, x, y) }

func (f *firefoxTab) drag(fromX, toX, y float64) error {
	return f.perform("pointer",
		object{"type": "pointerMove", "x": int(fromX), "y": int(y)}, object{"type": "pointerDown", "button": 0},
		object{"type": "pointerMove", "x": int(toX), "y": int(y)}, object{"type": "pointerUp", "button": 0})
}

func (f *firefoxTab) keys(text string) error {
	var actions []object
	for _, key := range strings.ReplaceAll(text, kb.Enter, "\uE007") {
		actions = append(actions, object{"type": "keyDown", "value": string(key)}, object{"type": "keyUp", "value": string(key)})
	}
	return f.perform("key", actions...)
}
