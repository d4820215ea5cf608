package manifest

import "github.com/daq/daq/store/internal/segment"

// Fresh data goes in small objects, which are sent once more as one when enough have gathered. That
// is the end for a stream, so it costs twice its size. Slow data stays small, and climbs further levels.
var levels = [...]struct {
	count int   // of objects that are merged
	below int64 // the size of each
}{{60, 1 << 20}, {12, 256 << 10}, {12, 256 << 10}, {12, 256 << 10}}

// Final is the level of an object that is not merged any more.
const Final = len(levels)

func (o *Object) isSmall() bool { return o.Level < Final && o.Size < levels[o.Level].below && !o.Lost }

// Mergeable returns neighbours that are worth sending again as one object of about size bytes.
func (m *Manifest) Mergeable(size int64) []*Object {
	for _, class := range segment.SealedClasses {
		objects := m.Of(class)
		for level := range levels {
			if parts := mergeable(objects, level, size); parts != nil {
				return parts
			}
		}
	}
	return nil
}

func mergeable(objects []*Object, level int, enough int64) []*Object {
	var first, count int
	var size int64
	for i, o := range objects {
		fits := o.isSmall() && o.Level <= level
		if !fits || i > first && objects[i-1].To != o.From {
			if level == 0 && i-first > 1 { // an outage has ended the row, and no more will join it
				return objects[first:i]
			}
			if first, count, size = i, 0, 0; !fits {
				first++
				continue
			}
		}
		if o.Level == level {
			count++
		}
		if size += o.Size; count > 1 && (count == levels[level].count || size >= enough) {
			return objects[first : i+1]
		}
	}
	return nil
}

// unsettled counts the newest objects of a class that are waiting to be merged.
func unsettled(objects []*Object) (n int) {
	const most = 100 // on a link that leaves no time for merging
	for i := len(objects) - 1; i >= 0 && n < most && objects[i].isSmall() && (n == 0 || objects[i].To == objects[i+1].From); i-- {
		n++
	}
	return n
}
