// Package notelist keeps a list in the store's notes, as lines of JSON. A list
// under KEY fills as many of the notes KEY/0, KEY/1 and so on as it needs.
package notelist

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const noteSize = 64 << 10 // the store's limit

// Notes are texts by key that survive a restart. An empty text is no note.
type Notes interface {
	Reader
	SetNote(key, value string)
}

// Reader is the side of [Notes] that a view of the store has too.
type Reader interface{ Note(key string) string }

// Save replaces the list under key. An item that cannot be saved is left out and reported.
func Save[T any](notes Notes, key string, items []T) (problems error) {
	var pages []string
	var page strings.Builder
	for _, item := range items {
		line, err := json.Marshal(item)
		if err == nil && len(line) >= noteSize {
			err = fmt.Errorf("an item of %d bytes is too long", len(line))
		}
		if err != nil {
			problems = errors.Join(problems, err)
			continue
		}
		if page.Len()+len(line) >= noteSize {
			pages = append(pages, page.String())
			page.Reset()
		}
		page.Write(append(line, '\n'))
	}
	pages = append(pages, page.String())

	for i := 0; i < len(pages) || notes.Note(pageKey(key, i)) != ""; i++ {
		text := ""
		if i < len(pages) {
			text = pages[i]
		}
		if notes.Note(pageKey(key, i)) != text {
			notes.SetNote(pageKey(key, i), text)
		}
	}
	return problems
}

// Load returns the list under key. An item that cannot be read is left out and reported.
func Load[T any](notes Reader, key string) (items []T, problems error) {
	for i := 0; notes.Note(pageKey(key, i)) != ""; i++ {
		for line := range strings.Lines(notes.Note(pageKey(key, i))) {
			var item T
			if err := json.Unmarshal([]byte(line), &item); err != nil {
				problems = errors.Join(problems, err)
				continue
			}
			items = append(items, item)
		}
	}
	return items, problems
}

func pageKey(key string, i int) string { return key + "/" + strconv.Itoa(i) }
