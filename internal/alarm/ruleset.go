package alarm

import (
	"strconv"
	"time"

	"github.com/daq/daq/internal/base/named"
	"github.com/daq/daq/internal/health"
)

// channelRules are the limits and silences of one channel.
type channelRules struct {
	limits   []*limit
	silences []*silence
}

// ruleSet holds the config's rules with their state. A reload replaces it, so its maps never change.
type ruleSet struct {
	byChannel map[named.Channel]*channelRules
	limits    map[identity]*limit
	ordered   []*limit // the same, in the config's order
	silences  map[identity]*silence
	listed    []health.Limit
}

// setRules puts rules in force. Those that were before keep their state.
func (m *Monitor) setRules(rules []Rule, now time.Time) {
	old := m.rules.Load()
	set := &ruleSet{byChannel: map[named.Channel]*channelRules{}, limits: map[identity]*limit{}, silences: map[identity]*silence{}}
	uses := map[string]int{}
	identify := func(r Rule, name, kind string) identity {
		if uses[name]++; uses[name] > 1 {
			name += " #" + strconv.Itoa(uses[name])
		}
		id := identity{Name: name, Kind: kind, Device: r.Device, Channel: r.Channel}
		m.alarm(id).audience = audience{Level: r.Level, Contacts: r.Contacts, rule: r.Name, remind: r.Remind}
		return id
	}

	for _, r := range rules {
		key := named.Channel{Device: r.Device, Name: r.Channel}
		if set.byChannel[key] == nil {
			set.byChannel[key] = &channelRules{}
		}
		w := set.byChannel[key]
		addLimit := func(id identity, b bounds) {
			l := old.limits[id]
			if l == nil || l.bounds != b {
				l = newLimit(m.alarm(id), b)
			}
			l.evidence.Pace = r.Pace
			set.limits[id], set.ordered, w.limits = l, append(set.ordered, l), append(w.limits, l)
		}
		if r.hasLimit() {
			id := identify(r, r.limitName(), kindLimit)
			addLimit(id, boundsOf(r))
			set.listed = append(set.listed, health.Limit{
				Alarm: id.Name, Device: r.Device, Channel: r.Channel, Above: r.Above, Below: r.Below, Level: m.alarm(id).level(),
			})
		}
		if r.Within > 0 {
			addLimit(identify(r, r.changeName(), kindChange), changeBoundsOf(r))
		}
		if r.Silent > 0 {
			id := identify(r, r.silenceName(), kindSilence)
			s := &silence{alarm: m.alarm(id), after: r.Silent, lastValue: now}
			if before := old.silences[id]; before != nil {
				s.lastValue = before.lastValue
			}
			set.silences[id], w.silences = s, append(w.silences, s)
		}
	}
	m.rules.Store(set)

	m.withdraw(now, func(id identity) bool {
		return id.isRule() && set.limits[id] == nil && set.silences[id] == nil
	})
}

func (id identity) isRule() bool {
	return id.Kind == kindLimit || id.Kind == kindChange || id.Kind == kindSilence
}
