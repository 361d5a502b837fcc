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
	indexes, maxDegree := j.indexes(len(j.columns))
	threshold, s := j.matrixCosts(indexes, maxDegree).settle(j.query, AlgorithmMatrix)
	p := j.partition(threshold, indexes)
	s.DelayBound = big.NewInt(int64(p.lightDelay() + j.query.orderDelay()))
	s.Preparation = fmt.Sprintf("%s, then multiply the members of more than %d keys as bit matrices", reducing, s.Delay)
	s.start = func(ctx context.Context) (search, error) {
		m := newBitMatrix(p.heavy, threshold, indexes)
		if m.multiply(quietLane(ctx)); ctx.Err() != nil {
			return nil, ctx.Err()
		}
		r := p.lightRows()
		r.sources = append(r.sources, m)
		return func(l *lane) { r.tap(l).drain() }, nil
	}
	return s
}

func (j *join) matrixCosts(indexes []*index, maxDegree int) tradeoff {
	t, heavy := tradeoff{maxDegree: maxDegree}, make([]histogram, len(indexes))
	for column, x := range indexes {
		heavy[column], t.tuples = make(histogram, maxDegree+1), t.tuples+len(x.keys)
		for _, degree := range x.members {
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
