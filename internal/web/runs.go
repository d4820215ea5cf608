package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/health"
	"github.com/daq/daq/internal/station/control"
)

// longestSilence ends a run that would wait for ever for an instrument to send.
const longestSilence = 30 * time.Second

var errSilent = fmt.Errorf("the device only listens, and nothing came for %v (make the instrument send, and run the job again)", longestSilence)

type measureRequest struct {
	Job string `json:"job"`
	// Background answers at once, since a round may take longer than a proxy waits.
	Background bool `json:"background"`
}

// runs holds the latest run by hand of each job.
type runs struct {
	mu    sync.Mutex
	byJob map[string]*run
}

type run struct {
	done    chan struct{} // closed once the other fields are set
	outcome outcome
	err     error
}

func (r *run) result() (outcome, error) {
	select {
	case <-r.done:
		return r.outcome, r.err
	default:
		return outcome{Running: true}, nil
	}
}

// start runs a job, unless it is being run already.
func (all *runs) start(job string, measure func() (outcome, error)) (*run, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if before := all.byJob[job]; before != nil {
		if state, _ := before.result(); state.Running {
			return nil, refusal{http.StatusConflict, fmt.Sprintf("job %q is already being run by hand (wait for its result)", job)}
		}
	}
	r := &run{done: make(chan struct{})}
	all.byJob[job] = r
	go func() {
		defer close(r.done)
		r.outcome, r.err = measure()
	}()
	return r, nil
}

func (s *server) measure(ctx context.Context, request measureRequest) (outcome, error) {
	jobs := s.source.Report().Jobs
	i := slices.IndexFunc(jobs, func(j health.Job) bool { return j.Name == request.Job })
	if i < 0 { // the station says what is wrong, and nothing is kept under a name that no job has
		return s.runJob(ctx, health.Job{Name: request.Job})
	}
	// A phone that goes to sleep must not cut the round short. A stop of the job still does.
	r, err := s.runs.start(request.Job, func() (outcome, error) { return s.runJob(context.WithoutCancel(ctx), jobs[i]) })
	if err != nil {
		return outcome{}, err
	}
	if !request.Background {
		<-r.done
	}
	return r.result()
}

func (s *server) latestRun(w http.ResponseWriter, r *http.Request) error {
	p := s.paramsOf(r)
	if err := p.check("job"); err != nil {
		return err
	}
	job := p.values.Get("job")
	s.runs.mu.Lock()
	latest := s.runs.byJob[job]
	s.runs.mu.Unlock()
	if latest == nil {
		return refusal{http.StatusNotFound, fmt.Sprintf("job %q has not been run by hand since the logger started (run it again)", job)}
	}
	answer, err := latest.result()
	if err != nil {
		return err
	}
	return replyJSON(w, http.StatusOK, answer)
}

func (s *server) runJob(ctx context.Context, job health.Job) (outcome, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	if job.Listens {
		go s.endOnSilence(ctx, cancel, job.Device)
	}
	measurement, err := s.logger.Measure(ctx, job.Name)
	switch {
	case err != nil && errors.Is(context.Cause(ctx), errSilent):
		return outcome{Fault: cmp.Or(measurement.Fault, job.Device+": "+errSilent.Error())}, nil
	case errors.Is(err, context.Canceled):
		return outcome{}, refusal{http.StatusServiceUnavailable, errStopped.Error()}
	case !measurement.OK:
		return outcome{Fault: cmp.Or(measurement.Fault, failedReadings(measurement.Rows), "nothing arrived (check that the instrument sends)")}, err
	}
	return outcome{OK: true}, err
}

func (s *server) endOnSilence(ctx context.Context, end context.CancelCauseFunc, device string) {
	var samples int64
	for heard := time.Now(); time.Since(heard) < longestSilence; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
		for _, d := range s.source.Report().Devices {
			if d.Name == device && d.Samples != samples {
				samples, heard = d.Samples, time.Now()
			}
		}
	}
	end(errSilent)
}

// failedReadings names the first few readings without a value. A result that is missing only follows from those, if there are any.
func failedReadings(rows []control.Row) string {
	const most = 3
	var causes, consequences []string
	for _, row := range rows {
		text := fmt.Sprintf("%s.%s: %s", row.Device, row.Channel.Name, row.Channel.Status)
		if row.Channel.Status == daq.NoWeather.String() && row.Reason != "" {
			text += " (" + row.Reason + ")"
		}
		switch {
		case row.Channel.Value != nil || slices.Contains(causes, text):
		case row.Channel.Status == daq.Missing.String():
			consequences = append(consequences, text)
		default:
			causes = append(causes, text)
		}
	}
	if len(causes) == 0 {
		causes = slices.Compact(consequences)
	}
	return strings.Join(causes[:min(len(causes), most)], "; ")
}
