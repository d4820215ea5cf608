package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"hash/crc32"
	"net/http"
	"path"
	"time"
)

//go:embed assets
var assets embed.FS

// contentTypes does not depend on the system's table, which on Windows may call a script plain text.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// inlineScriptHash lets the content policy allow the one script inside index.html.
func inlineScriptHash() string {
	page, _ := assets.ReadFile("assets/index.html") // it is embedded
	_, script, _ := bytes.Cut(page, []byte("<script>"))
	script, _, _ = bytes.Cut(script, []byte("</script>"))
	sum := sha256.Sum256(script)
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}

func addAssets(routes *http.ServeMux) {
	routes.HandleFunc("/{$}", func(w http.ResponseWriter, r *http.Request) { serveAsset(w, r, "index.html") })
	routes.HandleFunc("/assets/{name}", func(w http.ResponseWriter, r *http.Request) { serveAsset(w, r, r.PathValue("name")) })
}

func serveAsset(w http.ResponseWriter, r *http.Request, name string) {
	data, err := assets.ReadFile("assets/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	w.Header().Set("Cache-Control", "no-cache") // keep it, but ask whether an upgrade has changed it
	w.Header().Set("ETag", fmt.Sprintf(`"%08x"`, crc32.ChecksumIEEE(data)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
}
