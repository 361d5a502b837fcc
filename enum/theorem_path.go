package enum

import (
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/sets"
)

// path is the paper's algorithm for path queries. A value is heavy if it leads to more
// than Δ others. There are at most |D|/Δ heavy values. For each, the algorithm stores
// its ends, which are the values of the last layer that it reaches. That takes O(|D|²/Δ)
// time and space. From a root, light values lead to at most Δ^(k−1) stored lists, and
// Merge lists their union with that delay.
//
// The paper nests one merge for each light value on each walk. Here the stored lists are
// collected first, each once, so that a lane's memory stays linear.
func (c pathProblem) path() strategy {
	threshold, s := c.pathCosts().settle(c.query, AlgorithmPath)
	s.DelayBound = big.NewInt(int64(c.pathDelay(threshold)))
	s.Preparation = fmt.Sprintf("%s, then store the ends of each value that leads to more than %d others", reducing, s.Delay)
	s.start = func(ctx context.Context) (lane.Search, error) {
		ends := c.storeEnds(lane.Quiet(ctx), threshold)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		roots := c.LiveRoots()
		return func(l *lane.Lane) { c.mergeEnds(l, roots, ends) }, nil
	}
	return s
}

// pathCosts returns upper bounds on the size of the stored ends, and on the steps to
// compute them, for each threshold.
func (c pathProblem) pathCosts() tradeoff {
	t, inner := tradeoff{tuples: c.Tuples}, c.Hops[:len(c.Hops)-1]
	for _, hop := range inner {
		t.maxDegree = max(t.maxDegree, hop.Longest)
	}
	bytes, steps, reaches := make(histogram, t.maxDegree+1), make(histogram, t.maxDegree+1), c.Reaches()
	for i, hop := range inner {
		for value, list := range hop.Lists {
			bytes[len(list)] += 4 * float64(reaches[i][value].Ends)
			steps[len(list)] += float64(reaches[i][value].Tuples)
		}
	}
	bytes.accumulate()
	steps.accumulate()
	t.bytes = func(threshold int) float64 { return bytes[threshold] }
	t.steps = func(threshold int) float64 { return steps[threshold] }
	return t
}

// pathDelay returns the delay bound, which is at most 4·(Δ + Δ² + … + Δ^(k−1)) plus one
// block.
func (c pathProblem) pathDelay(threshold int) int {
	const perValue = 4 // marking, unmarking, opening its list, and one pop
	met, values := 1, 1
	for _, hop := range c.Hops[:len(c.Hops)-1] {
		values = min(values*min(threshold, hop.Longest), hop.Tuples)
		met += values
	}
	return perValue*met + lane.Block
}

// storeEnds returns the ends of each heavy value in ascending order, indexed by hop and
// value. In the last hop the list of each value already consists of its ends.
func (c pathProblem) storeEnds(l *lane.Lane, threshold int) [][][]id {
	w, last := scan.NewWalker(&c.Path, l), len(c.Hops)-1
	defer w.Release()
	ends := make([][][]id, last, last+1)
	for i, hop := range c.Hops[:last] {
		ends[i] = make([][]id, len(hop.Lists))
		for value, list := range hop.Lists {
			if len(list) > threshold && !l.Stopped {
				ends[i][value] = slices.Clone(w.Walk(i, id(value), last+1))
				slices.Sort(ends[i][value])
			}
		}
	}
	return append(ends, c.Hops[last].Lists)
}

// mergeEnds yields the rows of each root. It walks through light values until it reaches
// stored lists, and merges those.
func (c pathProblem) mergeEnds(l *lane.Lane, roots *lane.Queue, ends [][][]id) {
	var m merge
	var values, next []id
	run, buffer := &lane.Run{Fixed: make([]id, 2), Varying: 1 << 1}, make([]id, lane.LongestRun)
	widest := slices.MaxFunc(c.Hops, func(a, b *sets.Column) int { return len(a.Lists) - len(b.Lists) })
	seen := make(sets.Bits, sets.WordsFor(len(widest.Lists)))
	for batch := range roots.Batches(l) {
		for _, root := range batch {
			values = append(values[:0], root)
			for i, hop := range c.Hops {
				next = next[:0]
				for _, value := range values {
					l.Spend(1)
					if ends[i][value] != nil {
						m.add(value, ends[i][value])
						continue
					}
					list := hop.Lists[value]
					l.Spend(len(list))
					next = slices.Grow(next, len(list))
					next = next[:seen.Mark(list, next[:cap(next)], len(next))]
				}
				l.Spend(len(next))
				seen.Remove(next)
				values, next = next, values
			}
			run.Fixed[0] = c.Roots[root]
			for !m.done() && !l.Stopped {
				var steps int
				run.IDs, steps = m.take(buffer)
				l.Spend(steps)
				l.Emit(run)
			}
			if l.Stopped {
				return
			}
		}
	}
}
