package scan

import (
	"cmp"
	"math"
	"math/bits"
	"slices"
	"sync"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/score"
)

// A search for the best rows skips each root whose upper bound is below the floor, so it
// pays to raise the floor early. This file makes it visit the roots with the highest
// bounds first. Those are the roots with few keys when rows are ranked by lift, and the
// roots with many keys when rows are ranked by shared.

// upperBound returns a function that bounds the rank of any row from the root's size and
// the number of shared keys. It returns nil if the score has no known bound.
func (s *Star) upperBound() func(size, shared int) float64 {
	switch by := s.Rule.By; {
	case by == nil:
		return func(_, shared int) float64 { return float64(shared) }
	case !by.Monotone:
		return nil
	case by.Weight != nil:
		// The margin covers the rounding errors of a sum of up to 2³¹ terms.
		const margin = 1 + 1e-6
		heaviest := by.Weight(2) * margin
		return func(_, shared int) float64 { return float64(shared) * heaviest }
	default:
		formula := by.Ranking()
		return func(size, shared int) float64 { return formula(score.OfPair(shared, size, shared, s.KeyCount)) }
	}
}

// scanBestFirst is like Scan, but visits the roots in descending order of their upper bounds.
func (s *Star) scanBestFirst() lane.Search {
	order := sync.OnceValue(s.rootsByBound)
	queue := sync.OnceValue(func() *lane.Queue { return lane.NewQueue(positions(len(order()))) })
	return func(l *lane.Lane) {
		sc := newScanner(s, Nothing, l)
		for batch := range queue().Batches(l) {
			for i, position := range batch {
				batch[i] = order()[position]
			}
			sc.visitRoots(batch)
		}
		sc.release()
	}
}

// rootsByBound lists the roots that have enough keys for a row. It sorts them only
// roughly, by the power of two of their number of keys, which takes linear time.
func (s *Star) rootsByBound() []id {
	type class struct {
		bound float64
		roots []id
	}
	var classes [33]class
	for root, ok := s.Roots.Next(0); ok; root, ok = s.Roots.Next(root + 1) {
		if _, keys := s.RootKeys.Head(root); keys >= s.Rule.MinShared {
			c := &classes[bits.Len32(uint32(keys))]
			c.roots = append(c.roots, root)
		}
	}
	bound := s.upperBound()
	for i := range classes {
		size := int(min(uint64(1)<<i, math.MaxInt32))
		classes[i].bound = bound(size, size)
	}
	slices.SortStableFunc(classes[:], func(a, b class) int { return cmp.Compare(b.bound, a.bound) })
	var roots []id
	for _, c := range classes {
		roots = append(roots, c.roots...)
	}
	return roots
}

// positions is a [sets.Domain] that holds the numbers from 0 up to, but not including,
// its value.
type positions int

func (n positions) Len() int               { return int(n) }
func (n positions) Next(low id) (id, bool) { return low, int(low) < int(n) }
