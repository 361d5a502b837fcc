package enum

import (
	"context"
	"fmt"
	"math/big"
	"slices"
)

// path is the paper's algorithm for path queries. A value is heavy if it leads
// to more than Δ others. There are at most |D|/Δ of those, and the ends of each
// are stored, in O(|D|²/Δ) time and space. From a root, light values lead to at
// most Δ^(k−1) stored lists, and Merge lists their union with that delay.
//
// The paper nests one merge for each light value on each walk. Here the stored
// lists are gathered first, each once, so that a lane's memory stays linear.
func (c *chain) path() strategy {
	threshold, s := c.pathCosts().settle(c.query, AlgorithmPath)
	s.DelayBound = big.NewInt(int64(c.pathDelay(threshold)))
	s.Preparation = fmt.Sprintf("%s, then store the ends of each value that leads to more than %d others", reducing, s.Delay)
	s.start = func(ctx context.Context) (search, error) {
		ends := c.storeEnds(quietLane(ctx), threshold)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		roots := c.liveRoots()
		return func(l *lane) { c.mergeEnds(l, roots, ends) }, nil
	}
	return s
}

func (c *chain) pathCosts() tradeoff {
	t, inner := tradeoff{tuples: c.tuples}, c.hops[:len(c.hops)-1]
	for _, hop := range inner {
		t.maxDegree = max(t.maxDegree, hop.longest)
	}
	bytes, steps, outlooks := make(histogram, t.maxDegree+1), make(histogram, t.maxDegree+1), c.outlooks()
	for i, hop := range inner {
		for value, list := range hop.lists {
			bytes[len(list)] += 4 * float64(outlooks[i][value].ends)
			steps[len(list)] += float64(outlooks[i][value].tuples)
		}
	}
	bytes.accumulate()
	steps.accumulate()
	t.bytes = func(threshold int) float64 { return bytes[threshold] }
	t.steps = func(threshold int) float64 { return steps[threshold] }
	return t
}

// pathDelay is at most 4·(Δ + Δ² + … + Δ^(k−1)) and a block.
func (c *chain) pathDelay(threshold int) int {
	const perValue = 4 // marking, unmarking, opening its list, and one pop
	met, values := 1, 1
	for _, hop := range c.hops[:len(c.hops)-1] {
		values = min(values*min(threshold, hop.longest), hop.tuples)
		met += values
	}
	return perValue*met + block
}

// storeEnds returns, by hop and value, the ascending ends of the heavy values.
// The last hop has them for every value already.
func (c *chain) storeEnds(l *lane, threshold int) [][][]id {
	w, last := newWalker(c, l), len(c.hops)-1
	defer w.release()
	ends := make([][][]id, last, last+1)
	for i, hop := range c.hops[:last] {
		ends[i] = make([][]id, len(hop.lists))
		for value, list := range hop.lists {
			if len(list) > threshold && !l.stopped {
				ends[i][value] = slices.Clone(w.walk(i, id(value), last+1))
				slices.Sort(ends[i][value])
			}
		}
	}
	return append(ends, c.hops[last].lists)
}

func (c *chain) mergeEnds(l *lane, roots *dealer, ends [][][]id) {
	var m merge
	var values, next []id
	run, room := &Run{Fixed: make([]id, 2), Varying: 1 << 1}, make([]id, longestRun)
	widest := slices.MaxFunc(c.hops, func(a, b *column) int { return len(a.lists) - len(b.lists) })
	seen := make(bitset, wordsFor(len(widest.lists)))
	for root := range roots.take {
		values = append(values[:0], root)
		for i, hop := range c.hops {
			next = next[:0]
			for _, value := range values {
				if l.spend(1); ends[i][value] != nil {
					m.add(value, ends[i][value])
					continue
				}
				list := hop.lists[value]
				l.spend(len(list))
				next = slices.Grow(next, len(list))
				next = next[:seen.mark(list, next[:cap(next)], len(next))]
			}
			l.spend(len(next))
			seen.remove(next)
			values, next = next, values
		}
		for run.Fixed[0] = c.roots[root]; !m.done() && !l.stopped; l.emit(run) {
			var steps int
			run.IDs, steps = m.take(room)
			l.spend(steps)
		}
		if l.stopped {
			return
		}
	}
}
