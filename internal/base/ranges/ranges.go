// Package ranges does arithmetic on sets of positions. Its functions take and return tidy ranges: rising, apart and not empty.
package ranges

import (
	"cmp"
	"slices"
	"sort"
)

// Range is the positions From (inclusive) to To (exclusive).
type Range struct{ From, To uint64 }

// Union makes any ranges tidy, in their own memory.
func Union(ranges []Range) []Range {
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.From, b.From) })
	tidy := ranges[:0]
	for _, r := range ranges {
		switch n := len(tidy); {
		case r.From >= r.To:
		case n > 0 && r.From <= tidy[n-1].To:
			tidy[n-1].To = max(tidy[n-1].To, r.To)
		default:
			tidy = append(tidy, r)
		}
	}
	return tidy
}

// like is a Range, or the one that package store exports.
type like interface{ ~struct{ From, To uint64 } }

// Touching returns those of ranges that share a position with r.
func Touching[R like](ranges []R, r Range) []R {
	ranges = ranges[sort.Search(len(ranges), func(i int) bool { return Range(ranges[i]).To > r.From }):]
	return ranges[:sort.Search(len(ranges), func(i int) bool { return Range(ranges[i]).From >= r.To })]
}

// Contains reports whether ranges have all of r.
func Contains(ranges []Range, r Range) bool {
	touching := Touching(ranges, r)
	return len(touching) > 0 && touching[0].From <= r.From && r.To <= touching[0].To
}

// Subtract returns what is left of ranges without the holes.
func Subtract[R like](ranges, holes []R) (rest []R) {
	for _, whole := range ranges {
		r := Range(whole)
		for _, touching := range Touching(holes, r) {
			hole := Range(touching)
			if hole.From > r.From {
				rest = append(rest, R{r.From, hole.From})
			}
			r.From = hole.To
		}
		if r.From < r.To {
			rest = append(rest, R(r))
		}
	}
	return rest
}

// Intersect returns the positions that are in both.
func Intersect(a, b []Range) []Range { return Subtract(a, Subtract(a, b)) }

// Bridge closes the gaps that are narrower than width.
func Bridge(ranges []Range, width uint64) (bridged []Range) {
	for _, r := range ranges {
		if n := len(bridged); n > 0 && r.From-bridged[n-1].To < width {
			bridged[n-1].To = r.To
		} else {
			bridged = append(bridged, r)
		}
	}
	return bridged
}

// Length counts positions.
func Length[R like](ranges []R) (n int64) {
	for _, r := range ranges {
		n += int64(Range(r).To - Range(r).From)
	}
	return n
}

// End returns the position after the last, or 0.
func End[R like](ranges []R) uint64 {
	if len(ranges) == 0 {
		return 0
	}
	return Range(ranges[len(ranges)-1]).To
}

// Coarsen closes the narrowest gaps until at most limit ranges remain.
func Coarsen(ranges []Range, limit int) []Range {
	if len(ranges) <= limit {
		return slices.Clone(ranges)
	}
	gaps := Subtract([]Range{{ranges[0].From, ranges[len(ranges)-1].To}}, ranges)
	slices.SortFunc(gaps, func(a, b Range) int { return cmp.Compare(b.To-b.From, a.To-a.From) })
	return Subtract([]Range{{ranges[0].From, ranges[len(ranges)-1].To}}, Union(gaps[:limit-1]))
}
