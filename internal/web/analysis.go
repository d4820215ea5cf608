package web

import (
	"context"
	"errors"
	"io/fs"

	"github.com/daq/daq/acquire"
	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/rainflow"
	"github.com/daq/daq/internal/analysis/spectrum"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/history"
)

// The bounds keep an answer small. The commands go further.
const maxSpectrumPoints, maxPeaks, maxClasses = 1 << 16, 5, 4000

type spectrumAnswer struct {
	Unit       string    `json:"unit"`
	Resolution float64   `json:"resolution_hz"`
	Segments   int       `json:"segments"`
	Density    []float64 `json:"density"`
	Peaks      []float64 `json:"peaks_hz"`
	Warnings   []string  `json:"warnings,omitempty"`
	Damage     []string  `json:"damage,omitempty"`
}

type rainflowAnswer struct {
	Unit     string    `json:"unit"`
	Range    []float64 `json:"range"`
	Cycles   []float64 `json:"cycles"`
	Coverage string    `json:"coverage"`
	Fatigue  *float64  `json:"fatigue_damage,omitempty"` // only with a category
	Warnings []string  `json:"warnings,omitempty"`
	Damage   []string  `json:"damage,omitempty"` // to the store, as in every answer
}

func (p *params) selection(reader *history.Reader) analysis.Selection {
	samples := analysis.Selection{Source: reader, Device: p.required("device"), Channel: p.required("channel")}
	samples.From, samples.To = p.recentPeriod()
	return samples
}

func readSpectrum(ctx context.Context, reader *history.Reader, p *params) (spectrumAnswer, error) {
	samples, points := p.selection(reader), p.number("points", 0, maxSpectrumPoints)
	if err := spectrum.CheckPoints(points); points != 0 && err != nil {
		p.fail("points", "%v", err)
	}
	if err := p.check("device", "channel", "from", "to", "tz", "points"); err != nil {
		return spectrumAnswer{}, err
	}
	found, scanned, err := spectrum.Estimate(ctx, samples, points)
	if err != nil {
		return spectrumAnswer{}, p.blameRange(ctx, err)
	}
	return spectrumAnswer{scanned.Unit, found.Resolution(), found.Segments, found.Density, append([]float64{}, found.Peaks(maxPeaks)...), p.texts(scanned.Warnings), reader.Damage()}, nil
}

func readRainflow(ctx context.Context, reader *history.Reader, p *params) (rainflowAnswer, error) {
	samples, bin := p.selection(reader), p.size("bin")
	method := rainflow.Method{Gate: p.size("gate"), Spike: p.size("spike"), Curve: rainflow.Curve{Category: p.size("category"), Slope: p.size("slope")}}
	if wrong, ok := errors.AsType[*acquire.SettingError](method.Check(p.values.Has)); ok {
		p.fail(wrong.Key, "%s", wrong.Problem)
	}
	if err := p.check("device", "channel", "from", "to", "tz", "gate", "spike", "category", "slope", "bin"); err != nil {
		return rainflowAnswer{}, err
	}
	count, err := rainflow.Count(ctx, samples, method, bin)
	if errors.Is(err, rainflow.ErrTooManyRanges) || len(count.Rows) > maxClasses {
		return rainflowAnswer{}, wrongCall("bin", "there are over %d different ranges (gather them with a wider bin)", maxClasses)
	} else if err != nil {
		return rainflowAnswer{}, p.blameRange(ctx, err)
	}
	answer := rainflowAnswer{count.Unit, []float64{}, []float64{}, count.Coverage(), nil, p.texts(count.Warnings), reader.Damage()}
	if method.Curve.Category != 0 {
		answer.Fatigue = &count.Damage
	}
	for _, row := range count.Rows {
		answer.Range, answer.Cycles = append(answer.Range, row.Range), append(answer.Cycles, row.Cycles)
	}
	return answer, nil
}

// blameRange makes a wrong call of an analysis that failed for what the range holds, and not for the disk or the time limit.
func (p *params) blameRange(ctx context.Context, err error) error {
	if _, ofDisk := errors.AsType[*fs.PathError](err); ofDisk || errors.Is(err, disk.ErrGone) || ctx.Err() != nil {
		return err
	}
	if warning, ok := errors.AsType[analysis.Warning](err); ok {
		return acquire.UsageError(warning.Text(p.timeText))
	}
	return acquire.UsageError(err.Error())
}

func (p *params) texts(warnings []analysis.Warning) (texts []string) {
	for _, warning := range warnings {
		texts = append(texts, warning.Text(p.timeText))
	}
	return texts
}
