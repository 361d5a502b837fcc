package enum

import "math/big"

// stepsPerTuple bounds the steps of a walker for each tuple on its way.
const stepsPerTuple = 16

// scanStrategy is the scan for a path: it walks from each root to the last
// layer, and meets no tuple twice on the way.
func (c *chain) scanStrategy() strategy {
	longest := 0
	for _, o := range c.outlooks()[0] {
		longest = max(longest, o.tuples)
	}
	return strategy{
		Candidate: Candidate{Algorithm: AlgorithmScan, DelayBound: big.NewInt(int64(stepsPerTuple * longest)), Preparation: reducing},
		start:     ready(c.scan),
	}
}

func (c *chain) scan() search {
	roots, last := c.liveRoots(), len(c.hops)-1
	return func(l *lane) {
		w, ends := newWalker(c, l), c.scanner(last, l)
		for root := range roots.take {
			if l.spend(1); l.stopped {
				break
			}
			ends.run.Fixed[0] = c.roots[root]
			ends.union(&prefix{keys: w.walk(0, root, last), skip: none})
		}
		w.release()
		ends.release()
	}
}

// scanner returns a scanner whose union takes one hop: the values of one layer
// stand for its keys, and those of the next for its members.
func (c *chain) scanner(hop int, l *lane) *scanner {
	s := &star{query: c.query, values: c.values, legs: []*leg{c.hops[hop].leg()}, legColumns: []int{1}}
	return newScanner(s, nothing, l)
}

// A walker finds the values that one value of a chain reaches.
type walker struct {
	*chain
	lane *lane
	// inner is the lane of the scanners. Its rows go to reached.
	inner          *lane
	scanners       []*scanner
	reached, spare []id
}

func newWalker(c *chain, l *lane) *walker {
	w := &walker{chain: c, lane: l}
	w.inner = newLane(l.ctx, func(run *Run) bool {
		w.reached = append(w.reached, run.IDs...)
		return true
	})
	for hop := range c.hops {
		w.scanners = append(w.scanners, c.scanner(hop, w.inner))
	}
	return w
}

// walk returns the values of layer to that a value of layer from reaches, in no
// order. They are valid until the next walk.
func (w *walker) walk(from int, value id, to int) []id {
	before, values := w.inner.stats.Steps, w.hops[from].lists[value]
	for _, sc := range w.scanners[from+1 : to] {
		w.reached, w.spare = w.spare[:0], w.reached
		sc.union(&prefix{keys: values, skip: none})
		values = w.reached
	}
	// Nothing pauses a walk, so its steps can be announced afterwards.
	if w.lane.spend(int(w.inner.stats.Steps - before)); w.inner.stopped {
		w.lane.beat()
	}
	return values
}

func (w *walker) release() {
	for _, sc := range w.scanners {
		sc.release()
	}
}
