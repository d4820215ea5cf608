package notify

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// A message for a person waits until no other has come for gatherQuiet, or for gatherLongest.
	groupQuiet, groupLongest = 2 * time.Second, 10 * time.Second
	// fewAlarms of different rules still get a message each, with their own names in its title.
	fewAlarms = 3
	// maxChat is in bytes, and so within Discord's 2000 UTF-16 units.
	maxChat = 1950
)

// groupWait returns how much longer first waits for others to go with it.
func (o *outbox) groupWait(first *entry) time.Duration {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.route == nil || !o.route.personal || len(o.queue) == 0 {
		return 0
	}
	return min(time.Until(o.queue[len(o.queue)-1].posted.Add(groupQuiet)), time.Until(first.posted.Add(groupLongest)))
}

// groupedWith returns the entries that can go in one message with e: those with the same news, and no
// earlier message of their alarm. While a refusal is being traced to its message, each goes alone.
func (q queue) groupedWith(e *entry) (others []*entry) {
	if len(q) == 0 || q[0] != e || q.overtaken() {
		return nil
	}
	seen := map[Subject]bool{e.Subject: true}
	for _, other := range q[1:] {
		if !seen[other.Subject] && other.State == e.State && other.Reminder == e.Reminder {
			others = append(others, other)
		}
		seen[other.Subject] = true
	}
	if len(others) < fewAlarms {
		return slices.DeleteFunc(others, func(other *entry) bool { return other.rule() != e.rule() })
	}
	return others
}

// rule is what the alarms of one glob have in common: the name without the channel.
func (s Subject) rule() string { return strings.Replace(s.Name, s.Device+"."+s.Channel, "", 1) }

// digest returns one message for msg and others. The gravest comes first, and gives the title.
func digest(msg Message, others []*entry) Message {
	if len(others) == 0 {
		return msg
	}
	all := []Message{msg}
	for _, e := range others {
		all = append(all, e.Message)
		all[len(all)-1].Zone = msg.Zone
	}
	// A mailbox drops a mail whose ID it knows, so the ID changes when more have joined.
	id := fmt.Sprintf("%s-%s-%d", msg.ID, others[len(others)-1].ID, len(all))
	slices.SortStableFunc(all, func(a, b Message) int { return strings.Compare(a.Level, b.Level) })
	msg = all[0]
	msg.ID, msg.others = id, all[1:]
	return msg
}

// lines is the text of a mail.
func (msg Message) lines() string {
	lines := []string{msg.dated(msg.Text)}
	for _, other := range msg.others {
		lines = append(lines, other.dated(other.Text))
	}
	return strings.Join(lines, "\n")
}

// chat dates text, and adds the others: whole if there is room, or else as many of their names as fit.
func (msg Message) chat(text string) string {
	text = msg.dated(text)
	whole := text
	for i := 0; i < len(msg.others) && len(whole) <= maxChat; i++ {
		whole += " | " + msg.others[i].dated(msg.others[i].Text)
	}
	if len(whole) <= maxChat || len(msg.others) == 0 {
		return whole
	}
	text += " | also"
	rule := ""
	for i, other := range msg.others {
		name, channel := other.Name, " "+other.Device+"."+other.Channel
		if name == rule+channel { // a glob's name stands once
			name = channel[1:]
		}
		rule = strings.TrimSuffix(other.Name, channel)
		rest := fmt.Sprintf(" %d more (see daq status)", len(msg.others)-i)
		if len(text)+len(name)+len(rest) > maxChat {
			return text + rest
		}
		text += " " + oneLine(name) + ","
	}
	return strings.TrimSuffix(text, ",")
}
