package spectrum

import "slices"

// batchValues makes a batch large enough that handing it to another core costs little.
const batchValues = 1 << 16

// segments gathers values in overlapping segments, and sums their periodograms in batches.
// The batches and the order of their sums follow from the values alone, so the result is the same on any number of cores.
type segments struct {
	points int
	// workers is how many batches may be under way on other goroutines. With 0, all happens on the caller's, in pairs.
	workers int

	batch
	begin   int      // of the unfinished segment, in values
	running []*batch // the oldest first
}

type batch struct {
	values []float64
	starts []int     // of the whole segments, in values
	power  []float64 // summed over segments
	done   chan struct{}
}

// reset begins a new sum, in the memory of the last.
func (s *segments) reset(points int) {
	s.points, s.begin, s.values, s.starts = points, 0, s.values[:0], s.starts[:0]
	s.power = slices.Grow(s.power[:0], points/2+1)[:points/2+1]
	clear(s.power)
}

// filled returns how many values the unfinished segment has.
func (s *segments) filled() int { return len(s.values) - s.begin }

// extend returns room for n more values of that segment.
func (s *segments) extend(n int) []float64 {
	s.values = slices.Grow(s.values, n)[:len(s.values)+n]
	return s.values[len(s.values)-n:]
}

// abandon drops the unfinished segment.
func (s *segments) abandon() {
	if s.begin = 0; len(s.starts) > 0 {
		s.begin = s.starts[len(s.starts)-1] + s.points
	}
	s.values = s.values[:s.begin]
}

// next takes the segment, which is full, and begins another with its second half.
func (s *segments) next() {
	s.starts, s.begin = append(s.starts, s.begin), s.begin+s.points/2
	if len(s.starts)%2 == 0 && (s.workers == 0 || len(s.values) >= batchValues) {
		s.transform()
	}
}

// transform empties the batch, but for the unfinished segment.
func (s *segments) transform() {
	rest := s.values[s.begin:]
	if s.workers == 0 {
		addPower(s.power, s.values, s.starts)
	} else {
		var b *batch
		if len(s.running) == s.workers {
			b = s.collect()
		} else {
			b = &batch{values: make([]float64, 0, cap(s.values)), power: make([]float64, len(s.power)), done: make(chan struct{}, 1)}
		}
		b.values, b.starts, s.values, s.starts = s.values, s.starts, b.values, b.starts
		s.running = append(s.running, b)
		go func() {
			clear(b.power)
			addPower(b.power, b.values, b.starts)
			b.done <- struct{}{}
		}()
	}
	s.values, s.starts, s.begin = append(s.values[:0], rest...), s.starts[:0], 0
}

// collect waits for the oldest batch, and adds it to the sum.
func (s *segments) collect() *batch {
	b := s.running[0]
	<-b.done
	for k, power := range b.power {
		s.power[k] += power
	}
	s.running = slices.Delete(s.running, 0, 1)
	return b
}

// sum returns the sum over all whole segments so far.
func (s *segments) sum() []float64 {
	if len(s.starts) > 0 {
		s.transform()
	}
	for len(s.running) > 0 {
		s.collect()
	}
	return s.power
}
