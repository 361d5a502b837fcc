package bihash

import (
	"slices"
	"sync"
)

// fewTuples take less time than handing them to another core.
const fewTuples = 1024

// insertAll is Apply for inserts alone. They free no id, so each side can number
// all its values, and then add to its sets as fast as the other's numbers come.
func (h *Hash) insertAll(edits []Edit, moves []Move) []Move {
	xs, ys := newLookahead(&h.live.members), newLookahead(&h.live.keys)
	defer xs.release()
	defer ys.release()
	lots := (len(edits) + fewTuples - 1) / fewTuples
	members, keys, before := make(chan []ID, lots), make(chan []ID, lots), len(moves)
	moves = slices.Grow(moves, len(edits))
	var wg sync.WaitGroup
	wg.Go(func() {
		xs.numberBatch(h.now, &h.members, edits, false, members)
		xs.grown = slices.Grow(xs.grown[:0], len(edits))
		xs.link(h.now, keys, func(member ID, _ int) { xs.grown = append(xs.grown, member) })
	})
	ys.numberBatch(h.now, &h.keys, edits, true, keys)
	ys.link(h.now, members, func(key ID, degree int) { moves = append(moves, Move{key, degree - 1, degree}) })
	wg.Wait()
	h.live.tuples += len(moves) - before
	if h.touches != nil {
		h.touchAll(xs.ids, ys.ids, xs.grown, moves[before:])
	}
	return moves
}

// numberBatch puts in a.ids the id of each edit's member or key, adding those that
// are new, and tells the other side.
func (a *lookahead) numberBatch(now epoch, free *interner, edits []Edit, isKeys bool, numbered chan<- []ID) {
	a.ids = slices.Grow(a.ids[:0], len(edits))[:len(edits)]
	a.oldBound = a.bound
	var texts [stride]string
	for lot := range slices.Chunk(a.ids, fewTuples) {
		for ids := range slices.Chunk(lot, stride) {
			for i := range ids {
				if texts[i] = edits[i].Member; isKeys {
					texts[i] = edits[i].Key
				}
			}
			a.number(now, free, texts[:len(ids)], ids)
			edits = edits[len(ids):]
		}
		numbered <- lot
	}
	close(numbered)
}

// link gives each of a.ids its neighbour, and reports the sets that grow.
func (a *lookahead) link(now epoch, numbered <-chan []ID, grown func(id ID, size int)) {
	ids := a.ids
	for lot := range numbered {
		for neighbors := range slices.Chunk(lot, stride) {
			own := ids[:len(neighbors)]
			ids = ids[len(own):]
			a.askForSets(now, own, neighbors)
			for i, id := range own {
				if size, added := a.sets.add(now, id, neighbors[i]); added {
					grown(id, size)
				}
			}
		}
	}
}

// askForSets passes over the ids that the batch has made, whose pages are at hand.
func (a *lookahead) askForSets(now epoch, ids, neighbors []ID) {
	var others [stride]ID
	n := 0
	for i, id := range ids {
		if a.guesses[n], others[n] = id, neighbors[i]; id < a.oldBound {
			n++
		}
	}
	a.askForIDs(n)
	a.queue = a.askForLeaves(a.askForRows(a.queue, now, 0), others[:])
}
