package history

import (
	"context"
	"strings"

	"github.com/daq/daq/internal/base/storeaccess"
	"github.com/daq/daq/store"
)

func access() storeaccess.Funcs[store.Reader, store.Query] {
	return storeaccess.Link.(storeaccess.Funcs[store.Reader, store.Query])
}

// StoredSum adds up the selected values as they are stored, past any layer, and counts them.
// It takes the stores' own sums, unless some are copies that hold the same samples.
func (r *Reader) StoredSum(ctx context.Context, query store.Query) (sum float64, count int64, _ error) {
	if strings.Count(r.ID(), ",")+1 < len(r.stores) {
		byUnit, err := r.Stored().Statistics(ctx, query)
		for _, s := range byUnit {
			sum, count = sum+s.Total(), count+int64(s.Count)
		}
		return sum, count, err
	}
	for _, s := range r.stores {
		more, n, err := access().Sum(ctx, s, query)
		if err != nil {
			return 0, 0, err
		}
		sum, count = sum+more, count+n
	}
	return sum, count, nil
}
