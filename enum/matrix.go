package enum

import (
	"context"
	"fmt"
	"math/big"
)

// matrix is the paper's trade of preparation for delay on a star. Rows with a
// light member are merged, with a delay of O(δ). A column has at most |D|/δ
// heavy members, so the other rows fit a Boolean matrix of (|D|/δ)ᵏ bits, which
// is multiplied out beforehand and listed with constant delay.
//
// The paper's light keys are joined over all members, which repeats rows of the
// light subqueries. Here only heavy members enter the matrix. Multiplication is
// the plain one on packed bits, so ω = 3.
func (j *join) matrix() strategy {
	threshold, s := j.matrixCosts().settle(j.query, AlgorithmMatrix)
	s.DelayBound = big.NewInt(int64(j.mergingDelay(threshold) + j.query.orderDelay()))
	s.Preparation = fmt.Sprintf("%s, then multiply the members of more than %d keys as bit matrices", reducing, s.Delay)
	s.start = func(ctx context.Context) (search, error) {
		p := j.partition(threshold, len(j.columns))
		m := newBitMatrix(p.heavy)
		if m.multiply(quietLane(ctx)); ctx.Err() != nil {
			return nil, ctx.Err()
		}
		r := p.lightRows()
		r.sources = append(r.sources, m)
		return func(l *lane) { r.tap(l).drain() }, nil
	}
	return s
}

func (j *join) matrixCosts() tradeoff {
	var t tradeoff
	for _, c := range j.columns {
		t.tuples, t.maxDegree = t.tuples+c.tuples, max(t.maxDegree, c.index().maxDegree)
	}
	heavy := make([]histogram, len(j.columns))
	for column, c := range j.columns {
		heavy[column] = make(histogram, t.maxDegree+1)
		for _, degree := range c.index().members {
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
		return rows, wordsFor(int(heavy[last][threshold]))
	}
	t.bytes = func(threshold int) float64 {
		rows, words := shape(threshold)
		return 8 * rows * float64(words+stretchesFor(words))
	}
	size, keys := approximate(j.size()), float64(len(j.columns[0].lists))
	t.steps = func(threshold int) float64 {
		rows, words := shape(threshold)
		return rows*float64(words) + min(size, keys*rows*float64(words))
	}
	return t
}
