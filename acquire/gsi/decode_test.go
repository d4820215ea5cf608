package gsi_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/acquire/gsi"
)

func decode(t *testing.T, capture io.Reader) []string {
	t.Helper()
	var rows []string
	err := gsi.Model.Decode(capture, func(d acquire.Decoded) error {
		value := ""
		if d.HasValue {
			value = fmt.Sprint(d.Value)
		}
		row := fmt.Sprintf("%d,%s,%s,%s,%s,%s", d.Record, d.Channel, value, d.Text, d.Unit, d.Status)
		if d.Problem != "" {
			row = fmt.Sprintf("%d %s", d.Record, d.Problem)
		}
		rows = append(rows, row)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func inUTF16(text string, high int) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		var pair [2]byte
		pair[high], pair[1-high] = byte(unit>>8), byte(unit)
		data = append(data, pair[:]...)
	}
	return string(data)
}

const survey = "110001+00000017 71....+00BRÜCKE 83..10+000----- \n*110002+00000000000PIER3 31..06+0000000001520810 42....-0000000000000€.5\n"

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	want := []string{
		"1,point,17,17,,ok", "1,remark_1,,BRÜCKE,,ok", "1,elevation,,,m,missing",
		"2,point,,PIER3,,ok", "2,slope_distance,152.081,,m,ok", "2,info_1,,-€.5,,ok",
	}
	for name, file := range map[string]string{
		"LF":                  survey,
		"CR LF":               strings.ReplaceAll(survey, "\n", "\r\n"),
		"runs of CR":          "\r" + strings.ReplaceAll(survey, "\n", "\r\r\r"),
		"blank lines":         strings.ReplaceAll(survey, "\n", "\n \n"),
		"no last line end":    strings.TrimSpace(survey),
		"Ctrl-Z":              strings.TrimSpace(survey) + "\x1a",
		"byte-order marks":    "\ufeff" + strings.Replace(survey, "\n", "\n\ufeff", 1),
		"Windows-1252":        strings.NewReplacer("Ü", "\xdc", "€", "\x80").Replace(survey),
		"UTF-16 LE":           inUTF16("\ufeff"+survey, 1),
		"UTF-16 BE":           inUTF16("\ufeff"+survey, 0),
		"UTF-16 LE, unmarked": inUTF16(survey, 1),
		"UTF-16 BE, unmarked": inUTF16(survey, 0),
	} {
		expect(t, name, decode(t, iotest.OneByteReader(strings.NewReader(file))), want...)
	}
}

func TestDecodingGoesOnAfterWhatItCannotRead(t *testing.T) {
	for _, c := range []struct {
		name, file string
		want       []string
	}{
		{"a title", "2026-03-01 north-abutment, Brücke\n31..00+00000001", []string{"2,slope_distance,0.001,,m,ok"}},
		{"prose alone", "no survey\n", []string{`1 line 1, column 1: cannot read "no survey": not a GSI word`}},
		{"a damaged first word", "3x..00+00000001\n31..00+00000002", []string{
			`1 line 1, column 1: cannot read "3x..00+00000001": not a GSI word`, "2,slope_distance,0.002,,m,ok",
		}},
		{"a damaged word", "\r\n\r\n71....+0000000Ü 31..00+0000x001 32..00+00000002\r\nend", []string{
			"1,remark_1,,Ü,,ok",
			`1 line 3, column 17: cannot read "31..00+0000x001": a number holds something other than digits`,
			"1,horizontal_distance,0.002,,m,ok",
			`2 line 4, column 1: cannot read "end": not a GSI word`,
		}},
		{"a capture", "?\r\n13....+0021+210 \r\n@E252\r\n", []string{
			"2,instrument_type,21,,,ok", "2,firmware_version,2.1,,,ok", "3,error,,the instrument is too hot (shade it),,error-252",
		}},
	} {
		expect(t, c.name, decode(t, strings.NewReader(c.file)), c.want...)
	}
}

func TestAFileWithoutLineEndsLosesNoWord(t *testing.T) {
	const blocks, block = 3000, "*110001+000000000000A BC 31..06+0000000001520810 "
	rows := decode(t, strings.NewReader(strings.Repeat(block, blocks)+"x"))
	want := slices.Repeat([]string{"1,point,,A BC,,ok", "1,slope_distance,152.081,,m,ok"}, blocks)
	want = append(want, fmt.Sprintf(`1 line 1, column %d: cannot read "x": not a GSI word`, blocks*len(block)+1))
	if !slices.Equal(rows, want) {
		t.Errorf("%d rows, want %d; the last is %s", len(rows), len(want), rows[len(rows)-1])
	}
}

func TestDecodingStopsAtTheFirstError(t *testing.T) {
	failure, calls := errors.New("failure"), 0
	emit := func(acquire.Decoded) error {
		calls++
		return failure
	}
	for _, capture := range []io.Reader{strings.NewReader(survey), iotest.ErrReader(failure)} {
		if err := gsi.Model.Decode(capture, emit); !errors.Is(err, failure) || calls != 1 {
			t.Errorf("%v after %d rows", err, calls)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{survey, inUTF16(survey, 1), "title\r?\r@E255\r31..06+0152\x00810\x1a"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		last := int64(1)
		err := gsi.Model.Decode(strings.NewReader(string(file)), func(d acquire.Decoded) error {
			isTitle := d.Record == 1 && d.Problem != "" // which is reported last
			if d.Record < last && !isTitle || !utf8.ValidString(d.Text+d.Problem) ||
				(d.Problem == "") == (d.Channel == "") || d.HasValue && !d.Status.HasValue() {
				return fmt.Errorf("after record %d: %+v", last, d)
			}
			last = d.Record
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	})
}
