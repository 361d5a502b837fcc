package enum

import (
	"math"
	"sort"
)

// A tradeoff is what an algorithm prepares at each degree threshold. Both costs
// are known beforehand, fall as the threshold rises, and are 0 at maxDegree.
type tradeoff struct {
	tuples, maxDegree int
	bytes, steps      func(threshold int) float64
}

// settle returns the threshold for a query, and the strategy's figures for it.
// Unless the query names one, it is the least that fits the budget and keeps the
// preparation linear, but for a fraction of a second.
func (t tradeoff) settle(q Query, a Algorithm) (threshold int, s strategy) {
	const perTuple, allowance = 16, 1 << 28 // steps
	fits := func(threshold int) bool { return t.bytes(threshold) <= float64(max(q.Budget, 0)) }
	s.Algorithm, s.Delay = a, q.Delay
	if s.Delay == 0 {
		s.Delay = t.least(func(threshold int) bool {
			return fits(threshold) && t.steps(threshold) <= perTuple*float64(t.tuples)+allowance
		})
	}
	threshold = min(s.Delay, t.maxDegree)
	if s.PreparedBytes = math.MaxInt64; t.bytes(threshold) < math.MaxInt64 {
		s.PreparedBytes = int64(t.bytes(threshold))
	}
	if !fits(threshold) {
		s.refusal = &BudgetError{Need: s.PreparedBytes, Budget: q.Budget, Delay: t.least(fits)}
		s.Note = s.refusal.Error()
	}
	return threshold, s
}

// least returns the least positive threshold that passes a test.
func (t tradeoff) least(passes func(threshold int) bool) int {
	return 1 + sort.Search(t.maxDegree, func(below int) bool { return passes(below + 1) })
}

// A histogram adds up an amount by degree.
type histogram []float64

// accumulate makes each entry the sum over all greater degrees.
func (h histogram) accumulate() {
	above := 0.0
	for degree := len(h) - 1; degree >= 0; degree-- {
		h[degree], above = above, above+h[degree]
	}
}
