package enum

import (
	"math"
	"sort"
)

// A tradeoff describes the memory and the steps that an algorithm needs for precomputation,
// as functions of its degree threshold. Both can be computed in advance. They fall as
// the threshold rises, and are 0 at maxDegree.
type tradeoff struct {
	tuples, maxDegree int
	bytes, steps      func(threshold int) float64
}

// settle returns the threshold for a query, and a strategy that describes its costs.
// Unless the query names a threshold, it picks the smallest whose memory fits the budget
// and whose precomputation takes linear time plus at most a fraction of a second.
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
	s.PreparedBytes = math.MaxInt64
	if t.bytes(threshold) < math.MaxInt64 {
		s.PreparedBytes = int64(t.bytes(threshold))
	}
	if !fits(threshold) {
		s.refusal = &BudgetError{Need: s.PreparedBytes, Budget: q.Budget, Delay: t.least(fits)}
		s.Note = s.refusal.Error()
	}
	return threshold, s
}

// least returns the smallest positive threshold that passes a test.
func (t tradeoff) least(passes func(threshold int) bool) int {
	return 1 + sort.Search(t.maxDegree, func(below int) bool { return passes(below + 1) })
}

// A histogram holds an amount for each degree.
type histogram []float64

// accumulate makes each entry the sum over all greater degrees.
func (h histogram) accumulate() {
	above := 0.0
	for degree := len(h) - 1; degree >= 0; degree-- {
		h[degree], above = above, above+h[degree]
	}
}
