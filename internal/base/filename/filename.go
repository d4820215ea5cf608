// Package filename finds the names of files and folders that promise what daq does not do.
package filename

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"
)

// A single letter would be a drive of Windows.
var scheme = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+.-]+://`)

// CheckLocal objects to a URL. It quotes only the scheme, since a password may follow.
func CheckLocal(path string) error {
	if prefix := scheme.FindString(path); prefix != "" {
		return fmt.Errorf("%s... is taken for a path on this computer, not for a URL (name a local or mounted one)", prefix)
	}
	return nil
}

// CheckEnding objects to an ending that does not fit the format: csv, lp, mat, parquet, pdf, txt or uff.
// Text fits in .txt, and a date or number after the last dot is no ending.
func CheckEnding(path, format string) error {
	ending := strings.ToLower(filepath.Ext(path))
	isText := format == "csv" || format == "lp"
	if !strings.ContainsFunc(ending, unicode.IsLetter) || ending == "."+format || ending == ".txt" && isText || ending == ".unv" && format == "uff" {
		return nil
	}
	content := map[string]string{"csv": "CSV", "lp": "line protocol", "mat": "a MAT-file", "parquet": "Parquet", "pdf": "a PDF", "uff": "UFF", "txt": "plain text"}[format]
	return fmt.Errorf("%s holds %s, not %s (end the name in .%s)", path, content, ending, format)
}
