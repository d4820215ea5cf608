package probe

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/daq/daq/acquire/text"
	textcodec "github.com/daq/daq/codec/text"
)

const (
	// textTime lets an Arduino restart, as it does when the port opens, and then send some lines.
	textTime = 6 * time.Second
	// enoughRepeats is how often one kind of line is heard before all kinds are taken to be known.
	enoughRepeats = 3
	// noiseLimit is how many bytes that are no text show the baud rate to be wrong.
	noiseLimit = 24
)

func listeningForText() (steps []step) {
	for _, baud := range []int{9600, 4800, 115200, 19200, 38400, 57600} {
		steps = append(steps, step{text.Model, baud, hearText})
	}
	return steps
}

func hearText(s *session) []Finding {
	if !s.talks {
		return nil
	}
	var kinds []lineKind
	s.exchange(nil, textTime, func(heard []byte) bool {
		kinds = kindsOf(heard)
		noise := len(slices.DeleteFunc(bytes.Runes(heard), isText))
		return noise > max(noiseLimit, len(heard)/4) || len(kinds) == 0 && len(heard) > maxHeard/4 || isEnough(kinds)
	})
	entries := describeNMEA(kinds)
	if len(entries) == 0 {
		entries = describeNumbers(kinds)
	}
	return found(len(entries) > 0, Finding{Keys: slices.Concat([]string{"read = ["}, entries, []string{"]"})})
}

// isEnough allows for NMEA sentences that come many times in a row.
func isEnough(kinds []lineKind) bool {
	repeated := func(k lineKind) bool { return k.count >= enoughRepeats && (!k.isNMEA() || k.count >= 4*enoughRepeats) }
	rare := func(k lineKind) bool { return k.count < enoughRepeats }
	return slices.ContainsFunc(kinds, repeated) || len(kinds) > 0 && !slices.ContainsFunc(kinds, rare)
}

func isText(r rune) bool { return unicode.IsSpace(r) || unicode.IsPrint(r) && r != utf8.RuneError }

// lineKind is the lines that differ only in their numbers, or the NMEA sentences of one type.
type lineKind struct {
	shape    string // with a mark in place of each number; of NMEA, the type
	example  string
	checksum bool
	count    int
}

const (
	numberMark = "\x00"
	commaMark  = "\x01" // a number with a decimal comma
)

var (
	nmeaAddress = regexp.MustCompile(`^\$(?:P[A-Z0-9]+|[A-Z]{2}([A-Z]{3})),`)
	number      = regexp.MustCompile(`[A-Za-z_]+\d+[=:]|(?i:-?\b(?:nan|inf|ovf)\b)|(?:[-+] *)?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?`)
	commaNumber = regexp.MustCompile(`[-+]?\d+(?:,\d+)?`)
	commaLine   = regexp.MustCompile(`^[^.]*;[^.]*$`)
	padding     = regexp.MustCompile(`([^\s\x00\x01])\s+([\x00\x01])|([\x00\x01])\s+([^\s\x00\x01])`)
	label       = regexp.MustCompile(`([A-Za-z][A-Za-z0-9_]{0,30})\s*[=:]\s*$`)
)

func (k lineKind) isNMEA() bool { return nmeaAddress.MatchString(k.example) }

// kindsOf leaves out the first and last line, which may be parts.
func kindsOf(heard []byte) (kinds []lineKind) {
	lines := bytes.Split(bytes.ReplaceAll(heard, []byte("\r"), []byte("\n")), []byte("\n"))
	for _, line := range lines[1:max(len(lines)-1, 1)] {
		stripped, sound := textcodec.StripXOR(nil, line)
		kind := lineKind{example: strings.TrimSpace(string(line)), checksum: sound}
		if sound {
			kind.example = strings.TrimSpace(string(stripped))
		}
		if kind.example == "" || strings.ContainsFunc(kind.example, func(r rune) bool { return !isText(r) }) {
			continue
		}
		if address := nmeaAddress.FindStringSubmatch(kind.example); address != nil {
			kind.shape = cmp.Or(address[1], address[0])
		} else {
			kind.shape = shapeOf(kind.example)
		}
		i := slices.IndexFunc(kinds, func(k lineKind) bool { return k.shape == kind.shape && k.checksum == sound })
		if i < 0 {
			i, kinds = len(kinds), append(kinds, kind)
		}
		kinds[i].count++
	}
	return kinds
}

func shapeOf(line string) string {
	if commaLine.MatchString(line) {
		line = commaNumber.ReplaceAllString(line, commaMark)
	} else {
		line = number.ReplaceAllStringFunc(line, func(match string) string {
			if strings.ContainsAny(match, "=:") { // a label such as A0=
				return match
			}
			return numberMark
		})
	}
	for range 2 { // an empty field is a number too; each pass fills every other one
		line = strings.ReplaceAll(line, ",,", ","+numberMark+",")
	}
	// A number matches its own padding, and a wider one may leave none.
	return padding.ReplaceAllString(strings.Join(strings.Fields(line), " "), "$1$2$3$4")
}

// sentences are the NMEA sentences whose fields daq can name. The first of them to give a channel has it.
var sentences = []struct{ kind, gives, match, invalid string }{
	{"GGA", "position", "{},{latitude:latitude deg},{longitude:longitude deg},{quality},{satellites},{hdop},{altitude m},...", "{},{},{},{},{},0,..."},
	{"RMC", "position speed", "{},A,{latitude:latitude deg},{longitude:longitude deg},{speed kn},{course deg},...", "{},V,..."},
	{"RMC", "speed", "{},A,{},{},{},{},{speed kn},{course deg},...", "{},V,..."},
	{"GLL", "position", "{latitude:latitude deg},{longitude:longitude deg}...", "{},{},{},{},{},V..."},
	{"VTG", "speed", "{course deg},T,{},{},{speed kn},N,...", ""},
	{"HDT", "heading", "{heading deg},T", ""},
}

func describeNMEA(kinds []lineKind) (entries []string) {
	var given []string
	for _, sentence := range sentences {
		gives := strings.Fields(sentence.gives)
		i := slices.IndexFunc(kinds, func(k lineKind) bool { return k.shape == sentence.kind && k.isNMEA() })
		if i < 0 || slices.ContainsFunc(gives, func(what string) bool { return slices.Contains(given, what) }) {
			continue
		}
		given = append(given, gives...)
		address, errors := "$..."+sentence.kind+",", ""
		if sentence.invalid != "" {
			errors = fmt.Sprintf(`, errors = { %q = "missing" }`, address+sentence.invalid)
		}
		entries = append(entries, kinds[i].entry(address+sentence.match, errors))
	}
	return entries
}

// describeNumbers names a number after its label, if it has one.
func describeNumbers(kinds []lineKind) (entries []string) {
	used := map[string]bool{}
	for _, kind := range kinds {
		shape := kind.shape
		if kind.isNMEA() {
			address, fields, _ := strings.Cut(kind.example, ",")
			shape = address + "," + shapeOf(fields)
		}
		var template strings.Builder
		escape := strings.NewReplacer(`\`, `\\`, `{`, `\{`, `..`, `\.\.`)
		for end := strings.IndexAny(shape, numberMark+commaMark); end >= 0; end = strings.IndexAny(shape, numberMark+commaMark) {
			name := ""
			if labelled := label.FindStringSubmatch(shape[:end]); labelled != nil {
				name = strings.ToLower(labelled[1])
			}
			for n := len(used) + 1; name == "" || used[name]; n++ {
				name = "value" + strconv.Itoa(n)
			}
			if used[name] = true; shape[end:end+1] == commaMark {
				name += ":comma"
			}
			template.WriteString(escape.Replace(shape[:end]) + "{" + name + "}")
			shape = shape[end+1:]
		}
		template.WriteString(escape.Replace(shape))
		compiled, err := textcodec.Compile(template.String())
		if err == nil && kind.count > 1 && len(compiled.Fields()) > 0 && compiled.Match([]byte(kind.example)) {
			entries = append(entries, fmt.Sprintf("  # heard: %.100s\n%s", kind.example, kind.entry(template.String(), "")))
		}
	}
	return entries
}

func (k lineKind) entry(template, more string) string {
	checksum := ""
	if k.checksum {
		checksum = `checksum = "xor", `
	}
	return fmt.Sprintf("  { %smatch = %q%s },", checksum, template, more)
}
