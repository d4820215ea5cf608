package store

import (
	"cmp"
	"context"

	"github.com/daq/daq"
	"github.com/daq/daq/internal/base/disk"
	"github.com/daq/daq/internal/base/storeaccess"
	"github.com/daq/daq/store/internal/record"
)

func init() {
	storeaccess.Link = storeaccess.Funcs[Reader, Query]{Sum: sumValues, Folder: func(r *Reader) *disk.Folder { return r.dir }}
}

func sumValues(ctx context.Context, r *Reader, query Query) (sum float64, count int64, _ error) {
	q := newSelection(query)
	var c recordReader
	for _, s := range r.segments {
		entries, err := r.selected(s, q)
		if err != nil {
			return 0, 0, err
		}
		for _, e := range entries {
			if e.Summed && query.Positions == nil && e.First >= q.From && e.Last < q.To {
				sum, count = sum+e.Sum, count+int64(e.Values)
				continue
			}
			_, err := c.open(r, s, e, q)
			for i := 0; i < len(c.pieces) && err == nil; i++ {
				var block *daq.Block
				if block, err = c.blockOf(r, c.pieces[i]); block == nil {
					break
				}
				more, n := record.SumOf(block)
				sum, count = sum+more, count+n
			}
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return 0, 0, err
			}
		}
	}
	return sum, count, nil
}
