package influx

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/history"
	"github.com/daq/daq/store"
)

const microsPerDay = daq.Time(24 * time.Hour / time.Microsecond)

// widthOf returns the width of the windows that are sent in place of a series, or 0.
func (s *Sync) widthOf(series daq.Series) time.Duration {
	if slices.Contains(s.results[series.Device], series.Channel) {
		return 0
	}
	return s.widths[series.Device]
}

func (s *Sync) isDownsampled(series daq.Series) bool { return s.widthOf(series) > 0 }

// insideTriggers selects the downsampled samples that are to be sent at the full
// rate as well, as far as query selects them and the positions in arrived add them.
func (e *encoder) insideTriggers(query store.Query, arrived store.Range) ([]store.Query, error) {
	if len(e.triggers) == 0 || len(e.widths) == 0 || arrived.From == arrived.To {
		return nil, nil
	}
	selects := query.Match
	query.Match = func(s daq.Series) bool { return e.isDownsampled(s) && (selects == nil || selects(s)) }
	return e.history.Narrow(e.triggers, query, arrived)
}

// triggerTasks returns a task for each stretch of time in which chunk adds samples to a trigger.
func (e *encoder) triggerTasks(chunk store.Range) (tasks []task, err error) {
	queries, err := e.insideTriggers(store.Query{}, chunk)
	for _, query := range queries {
		first, found, err := e.history.FirstTime(query)
		if err != nil {
			return nil, err
		}
		if found {
			tasks = append(tasks, task{From: first, To: query.To})
		}
	}
	return tasks, err
}

// resendTriggers sends the full rate inside all triggers that query selects, whatever the budget.
func (e *encoder) resendTriggers(ctx context.Context, query store.Query) error {
	queries, err := e.insideTriggers(query, history.Everything)
	for _, query := range queries {
		if _, err := e.encode(ctx, query, nil); err != nil {
			return err
		}
	}
	return err
}

// budget counts the bytes that the triggers of each day have cost on the link. It goes
// by the triggers' own dates, so the days of an outage do not share one day's budget.
// Its JSON form is kept in the store, the day used last coming first.
type budget []dayCost

type dayCost struct {
	Day   daq.Time // its start, in UTC
	Bytes int64
	Told  bool `json:",omitempty"` // an event has said that the budget is used up
}

// of returns the cost of the day that holds t.
func (b *budget) of(t daq.Time) *dayCost {
	const daysKept = 8 // the sync works on the newest data and on the oldest, never on many days at once
	cost := dayCost{Day: t - t%microsPerDay}
	if i := slices.IndexFunc(*b, func(c dayCost) bool { return c.Day == cost.Day }); i >= 0 {
		cost = (*b)[i]
		*b = slices.Delete(*b, i, i+1)
	}
	*b = slices.Insert((*b)[:min(len(*b), daysKept-1)], 0, cost)
	return &(*b)[0]
}

// sendTrigger sends the next part of a trigger's task, and returns where that ends.
func (s *Sync) sendTrigger(ctx context.Context, t task) (result outcome, end daq.Time, err error) {
	const leastPart = 2 << 10
	cost, room := s.tasks.Budget.of(t.From), int64(2*s.sender.limit())
	query := store.Query{Match: s.isDownsampled, From: t.From, To: min(t.To, cost.Day+microsPerDay)}
	if s.triggerBudget > 0 {
		room = min(room, s.triggerBudget-cost.Bytes)
	}
	if room < leastPart {
		if !cost.Told {
			cost.Told = true
			s.reporter.warn("", fmt.Sprintf("trigger_budget is used up at %v, so InfluxDB gets only windows for the rest of that day "+
				"(the full rate stays in the store; daq sync --from --to sends it)", t.From))
		}
		return outcome{}, query.To, nil
	}
	before := s.sender.client.written
	result, err = s.transmit(ctx, func(e *encoder) (err error) {
		if query.To, err = e.endOfPart(query, room, nil); err == nil {
			_, err = e.encode(ctx, query, nil)
		}
		return err
	})
	if err == nil {
		cost.Bytes += s.sender.client.written - before
	}
	return result, query.To, err
}
