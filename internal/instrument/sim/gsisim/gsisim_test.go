package gsisim_test

import (
	"strings"
	"testing"
	"time"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/instrument/sim/gsisim"
)

func TestConversations(t *testing.T) {
	const distance, identity = "31..06+00125000 51....+0000+000 |", "13....+0021+210 |"
	// Each step is a line from the host and all that is sent in the two seconds after it; | is the terminator.
	for name, steps := range map[string][][2]string{
		"one key at a time": {{"RUN", ""}, {"0", ""}, {"0", ""}, {"RUN", identity}, {"N", ""}, {"A", ""}, {"A", ""}, {"N", identity}},
		"buffered":          {{"ggg", strings.Repeat(distance, 3)}, {strings.Repeat("g", 21), "@E224|"}, {strings.Repeat("g", 500), "@E224|"}},
		"unknown":           {{"hello", ""}, {"NJJN", ""}, {"NIDNDBNN", "@E262|"}, {"NEANFN", "?|"}, {"g", distance}},
		"addresses":         {{"@A1g", ""}, {"@A0NHJNBN", "?|"}, {"@A0g", ""}, {"@A1g", distance}},
		"off and on":        {{"b", "?|"}, {"g", ""}, {"a", "?|"}, {"NHJNBN", "?|"}, {"M", "?|"}, {"M", ""}, {"g", distance}},
		"signal":            {{"Z", "?|"}, {"k", strings.Repeat("53....+0412+067 |", 20)}, {"K", "?|"}},
	} {
		instrument, now := gsisim.New(0, 12.5), time.Unix(1e9, 0)
		for _, step := range steps {
			instrument.Hear(now, []byte(step[0]+"\r\n"))
			now = now.Add(2 * time.Second)
			if got := strings.ReplaceAll(string(instrument.Speak(now, nil)), "\r\n", "|"); got != step[1] {
				t.Errorf("%s: %.30s gives %q, want %q", name, step[0], got, step[1])
			}
		}
	}
}

func TestWithoutAConfiguredAddressItAnswersAtAny(t *testing.T) {
	instrument, now := gsisim.ForDevice(acquire.Settings{}), time.Unix(1e9, 0)
	instrument.Hear(now, []byte("@A7g\r\n"))
	if got := string(instrument.Speak(now.Add(time.Second), nil)); !strings.HasPrefix(got, "31..06+015208") {
		t.Errorf("%q", got)
	}
}
