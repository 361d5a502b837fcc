package enum

import (
	"context"
	"fmt"
	"math/big"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/ready"
	"github.com/costar-db/costar/enum/internal/sets"
)

// matrix is the paper's algorithm that trades precomputation for delay on a star. Rows
// that have a light member are merged, with a delay of O(δ). A column has at most |D|/δ
// heavy members, so the other rows fit in a Boolean matrix of (|D|/δ)ᵏ bits. That matrix
// is computed in advance, and listed with constant delay.
//
// The paper joins light keys over all members, which repeats rows of the light
// subqueries. Here only heavy members enter the matrix. The multiplication is the plain
// one on packed bits, so ω = 3.
func (j starProblem) matrix() strategy {
	threshold, s := j.matrixCosts().settle(j.query, AlgorithmMatrix)
	s.DelayBound = big.NewInt(int64(j.mergeDelay(threshold) + j.query.orderDelay()))
	s.Preparation = fmt.Sprintf("%s, then multiply the members of more than %d keys as bit matrices", reducing, s.Delay)
	s.start = func(ctx context.Context) (lane.Search, error) {
		p := j.Partition(threshold, len(j.Columns))
		m := ready.NewMatrix(p.Heavy)
		m.Multiply(lane.Quiet(ctx))
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		r := lightRows(p)
		r.Sources = append(r.Sources, m)
		return func(l *lane.Lane) { r.Iterator(l).Drain() }, nil
	}
	return s
}

// matrixCosts returns the size of the matrix, and the steps to compute it, for each
// threshold.
func (j starProblem) matrixCosts() tradeoff {
	var t tradeoff
	for _, c := range j.Columns {
		t.tuples, t.maxDegree = t.tuples+c.Tuples, max(t.maxDegree, c.Index().MaxDegree)
	}
	heavy := make([]histogram, len(j.Columns))
	for column, c := range j.Columns {
		heavy[column] = make(histogram, t.maxDegree+1)
		for _, degree := range c.Index().Members {
			heavy[column][degree]++
		}
		heavy[column].accumulate()
	}
	last := len(heavy) - 1
	shape := func(threshold int) (rows float64, words int) {
		rows = 1
		for _, h := range heavy[:last] {
			rows *= h[threshold]
		}
		return rows, sets.WordsFor(int(heavy[last][threshold]))
	}
	t.bytes = func(threshold int) float64 {
		rows, words := shape(threshold)
		return 8 * rows * float64(words+ready.SegmentsFor(words))
	}
	size, _ := j.Size().Float64()
	t.steps = func(threshold int) float64 {
		rows, words := shape(threshold)
		return rows*float64(words) + min(size, float64(len(j.Columns[0].Lists))*rows*float64(words))
	}
	return t
}
