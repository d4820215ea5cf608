package text

import (
	"bytes"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/daq/daq/acquire/internal/dialog"
)

const (
	// pause is a silence that is not found within a line.
	pause = 100 * time.Millisecond
	// promptPause tells a prompt from the start of a line such as ">1000".
	promptPause = pause / 2
	// endPause ends a line that has no terminator, of which ten may come in a second.
	endPause    = 70 * time.Millisecond
	maxPrompt   = 16
	shownLength = 200
)

// splitter cuts lines at CR, LF and the terminator.
type splitter struct {
	terminator []byte // unless it is made of CR and LF
	// byPause is set if there is no terminator, so that a pause ends a line too.
	byPause bool
	prompts bool // whether a > is a prompt, and not part of a line

	inStep bool // a line end has been seen, so the next line has its beginning
	paused bool // the last line ended with a pause
}

func newSplitter(d *description) splitter {
	hasPrompt := func(source string) bool { return strings.Contains(source, ">") }
	s := splitter{
		byPause: d.terminator == "",
		prompts: !slices.ContainsFunc(d.Read, func(e entryKeys) bool { return slices.ContainsFunc(e.Match, hasPrompt) }),
	}
	if own := strings.Trim(d.terminator, "\r\n"); own != "" {
		s.terminator = []byte(own)
	}
	return s
}

// split is a [dialog.Split].
func (s *splitter) split(data []byte, quiet time.Duration) (int, dialog.Kind) {
	size, kind := dialog.Lines(data, quiet)
	if s.terminator != nil && kind != dialog.Filler {
		line := data
		if end := bytes.IndexAny(data, "\r\n"); end >= 0 {
			line = data[:end]
		}
		if end := bytes.Index(line, s.terminator); end == 0 {
			size, kind = len(s.terminator), dialog.Filler
		} else if end > 0 {
			size, kind = dialog.Lines(data[:end], dialog.End)
		}
	}
	switch {
	case kind == dialog.Filler:
		s.inStep = true
	case quiet >= promptPause && (s.prompts && isPrompt(data) || len(withoutZeros(data)) == 0):
		return len(data), dialog.Filler
	case size == 0 && s.byPause && quiet >= endPause:
		s.paused = true
		return dialog.Lines(data, dialog.End)
	case size > 0:
		s.paused = false
	}
	if kind == dialog.Whole && len(bytes.Trim(data[:size], " \t\x00")) == 0 {
		kind = dialog.Filler
	}
	return size, kind
}

func isPrompt(data []byte) bool {
	return len(data) <= maxPrompt && bytes.HasSuffix(bytes.TrimRight(data, " "), []byte(">")) && !bytes.ContainsAny(data, "\r\n")
}

// withoutZeros removes the zero bytes that an RS-485 adapter reads when the line turns round.
func withoutZeros(line []byte) []byte { return bytes.TrimLeft(line, "\x00") }

// show returns a line as a template would have it between double quotes in the
// config, so that control characters are seen and can be copied.
func show(line []byte) string {
	const hex = "0123456789abcdef"
	var shown []byte
	for len(line) > 0 && len(shown) < shownLength {
		char, size := utf8.DecodeRune(line)
		if char == utf8.RuneError {
			char, size = rune(line[0]), 1 // Latin-1
		}
		switch line = line[size:]; {
		case char == '\t':
			shown = append(shown, `\t`...)
		case unicode.IsGraphic(char):
			shown = utf8.AppendRune(shown, char)
		default:
			shown = append(shown, '\\', 'u', hex[char>>12&15], hex[char>>8&15], hex[char>>4&15], hex[char&15])
		}
	}
	if len(line) > 0 {
		return string(shown) + "…"
	}
	return string(shown)
}
