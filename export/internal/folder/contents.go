package folder

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"io/fs"
	"os"

	"github.com/daq/daq"
)

// Contents says which samples a file holds, so that it can be written again after a correction.
type Contents struct {
	Name string `json:"name"`
	// It has one device's selected samples at some positions and times, but for those that were written under the cursors Ahead.
	Station   string    `json:"station"`
	Device    string    `json:"device"`
	Selection Selection `json:"selection,omitzero"`
	Ahead     Cursors   `json:"ahead,omitempty"`
	Positions [2]uint64 `json:"positions"`
	From      daq.Time  `json:"from,omitempty"`
	To        daq.Time  `json:"to"`

	First daq.Time `json:"first"`
	Last  daq.Time `json:"last"`
	// Stored counts the samples as the store had them, by which it shows that retention has taken some.
	Stored int64 `json:"stored"`
}

// Matches reports whether the file has the samples of a series.
func (c *Contents) Matches(s daq.Series) bool {
	return s.Station == c.Station && s.Device == c.Device && c.Selection.Matches(s) && c.Ahead.Written(s) == 0
}

// listName is that of the file with a line of JSON for each Contents. It only grows, and so costs a run little.
func (f *Folder) listName() string { return f.prefix + ".files" }

// list comes before the files get their names, so a crash can at worst list one twice.
func (f *Folder) list(files []StagedFile) error {
	var lines []byte
	for _, file := range files {
		if file.Contents != nil {
			line, _ := json.Marshal(file.Contents)       // numbers and text always marshal
			lines = append(append(lines, '\n'), line...) // a crash may have cut the line before
		}
	}
	if lines == nil {
		return nil
	}
	list, err := f.owner.CreateNew(f.Root, f.listName())
	if errors.Is(err, fs.ErrExist) {
		list, err = f.Root.OpenFile(f.listName(), os.O_WRONLY|os.O_APPEND, 0)
	}
	if err != nil {
		return err
	}
	_, err = list.Write(lines)
	return cmp.Or(err, list.Sync(), list.Close())
}

// Listed returns the contents of the files that wanted picks, also of those that have been taken away.
func (f *Folder) Listed(wanted func(*Contents) bool) (all []*Contents, _ error) {
	list, err := f.Root.Open(f.listName())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	lines, found := bufio.NewScanner(list), map[string]bool{}
	lines.Buffer(nil, 16<<20)
	for lines.Scan() {
		if c := new(Contents); json.Unmarshal(lines.Bytes(), c) == nil && !found[c.Name] && wanted(c) {
			all, found[c.Name] = append(all, c), true
		}
	}
	return all, cmp.Or(lines.Err(), list.Close())
}
