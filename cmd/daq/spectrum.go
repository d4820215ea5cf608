package main

import (
	"github.com/spf13/cobra"

	"github.com/daq/daq/internal/analysis"
	"github.com/daq/daq/internal/analysis/spectrum"
)

func (a *app) spectrumCommand() *cobra.Command {
	var f analysisFlags
	var points int
	cmd := &cobra.Command{
		Use:   "spectrum",
		Short: "Estimate the spectrum of a stored channel",
		Long: `Print hz,density as CSV: the power spectral density by Welch's method, in the
channel's unit squared per hertz. No segment spans a gap.`,
		Example: `  daq spectrum --channel strain.bridge --from -10m
  daq spectrum --channel strain.bridge --from -1h --points 65536 -o spectrum.csv`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := spectrum.CheckPoints(points); err != nil && cmd.Flags().Changed("points") {
				return usage("--points: %v", err)
			}
			return a.analyse(cmd.Context(), &f, func(samples analysis.Selection) ([][]string, error) {
				if err := samples.Find(f.channel); err != nil {
					return nil, err
				}
				s, scanned, err := spectrum.Estimate(cmd.Context(), samples, points)
				if err != nil {
					return nil, err
				}
				a.tellWarnings(scanned, &f.when)
				a.tell("averaged %d segments of %d points, sampled at %.9g Hz", s.Segments, s.Points(), s.Rate)
				a.tell("%s", s.Use())
				rows := [][]string{{"hz", "density"}}
				for i, density := range s.Density {
					rows = append(rows, []string{formatResult(float64(i)*s.Resolution(), 'f'), formatResult(density, 'g')})
				}
				return rows, nil
			})
		},
	}
	f.addChannel(cmd)
	f.add(a, cmd)
	cmd.Flags().IntVar(&points, "points", 0, "samples in a segment, a power of two (default: an eighth of the samples, up to 16384; fewer between gaps)")
	return a.addStoreFlags(cmd)
}
