package bihash

import (
	"slices"
	"sync"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// fewTuples take less time than handing them to another core.
const fewTuples = 1024

// both does one job for each side, at the same time if they have enough tuples.
func both(tuples int, members, keys func()) {
	var wg sync.WaitGroup
	if tuples > fewTuples {
		wg.Go(members)
	} else {
		members()
	}
	keys()
	wg.Wait()
}

// insertAll is Apply for inserts alone. They free no id, so each side can number
// all its values, and then add to all its sets, without waiting for the other.
func (h *Hash) insertAll(edits []Edit, moves []Move) []Move {
	xs, ys := newLookahead(&h.live.members), newLookahead(&h.live.keys)
	defer xs.release()
	defer ys.release()
	for _, e := range edits {
		xs.batch, ys.batch = append(xs.batch, e.Member), append(ys.batch, e.Key)
	}
	both(len(edits), func() { xs.numberBatch(h.now, &h.members) }, func() { ys.numberBatch(h.now, &h.keys) })
	before := len(moves)
	var wg sync.WaitGroup
	wg.Go(func() { xs.link(h.now, ys.ids, func(ID, int) {}) })
	ys.link(h.now, xs.ids, func(key ID, degree int) { moves = append(moves, Move{key, degree - 1, degree}) })
	wg.Wait()
	h.live.tuples += len(moves) - before
	return moves
}

// numberBatch puts in a.ids the id of each text of the batch, adding those that are new.
func (a *lookahead) numberBatch(now epoch, free *interner) {
	a.ids = slices.Grow(a.ids[:0], len(a.batch))[:len(a.batch)]
	for first := 0; first < len(a.batch); first += stride {
		a.number(now, free, a.batch[first:min(first+stride, len(a.batch))], a.ids[first:])
	}
	clear(a.batch) // They point into the caller's memory.
	a.batch = a.batch[:0]
}

// link gives each of a.ids its neighbour, and reports the sets that grow.
func (a *lookahead) link(now epoch, neighbors []ID, grown func(id ID, size int)) {
	q := make(prefetch.Queue, 0, 4*stride)
	for first := 0; first < len(a.ids); first += stride {
		a.n = copy(a.guesses[:], a.ids[first:])
		a.sets.askForPages(a.guesses[:a.n], &a.setPages)
		q = a.askForRows(q, now, 0)
		q = a.askForLeaves(q, neighbors[first:])
		for i, id := range a.guesses[:a.n] {
			if size, added := a.sets.add(now, id, neighbors[first+i]); added {
				grown(id, size)
			}
		}
	}
}
