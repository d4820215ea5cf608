package alarm

import (
	"strconv"
	"time"
)

type seriesKey struct{ device, channel string }

// watch is all that judges one series.
type watch struct {
	limits   []*limit
	silences []*silence
}

// ruleSet is the config's rules at work. Its maps never change.
type ruleSet struct {
	watches  map[seriesKey]*watch
	limits   map[identity]*limit
	silences map[identity]*silence
}

// setRules puts rules in force. Those that were before keep their state.
func (m *Monitor) setRules(rules []Rule, now time.Time) {
	old := m.rules.Load()
	set := &ruleSet{map[seriesKey]*watch{}, map[identity]*limit{}, map[identity]*silence{}}
	uses := map[string]int{}
	identify := func(r Rule, name, kind string) identity {
		if uses[name]++; uses[name] > 1 {
			name += " #" + strconv.Itoa(uses[name])
		}
		return identity{Name: name, Kind: kind, Device: r.Device, Channel: r.Channel}
	}

	for _, r := range rules {
		key := seriesKey{r.Device, r.Channel}
		if set.watches[key] == nil {
			set.watches[key] = &watch{}
		}
		w := set.watches[key]
		if r.hasLimit() {
			id := identify(r, r.limitName(), kindLimit)
			l := old.limits[id]
			if l == nil || l.bounds != boundsOf(r) {
				l = newLimit(m.alarm(id), boundsOf(r))
			}
			set.limits[id], w.limits = l, append(w.limits, l)
		}
		if r.Silent > 0 {
			id := identify(r, r.silenceName(), kindSilence)
			s := &silence{alarm: m.alarm(id), after: r.Silent, heard: now}
			if before := old.silences[id]; before != nil {
				s.heard = before.heard
			}
			set.silences[id], w.silences = s, append(w.silences, s)
		}
	}
	m.rules.Store(set)

	m.withdraw(now, func(id identity) bool {
		return id.isRule() && set.limits[id] == nil && set.silences[id] == nil
	})
}

func (id identity) isRule() bool { return id.Kind == kindLimit || id.Kind == kindSilence }
