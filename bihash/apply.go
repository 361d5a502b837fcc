package bihash

import (
	"slices"

	"github.com/costar-db/costar/internal/kernel/pack"
)

// An Edit inserts or deletes one tuple.
type Edit struct {
	Member, Key string
	Delete      bool
}

// A Move is the change that an edit made to the degree of a key.
type Move struct {
	Key      ID
	From, To int
}

// Apply makes the edits in order, copying the values that it keeps, and appends
// a move for each edit that changed something.
//
// One edit is a chain of reads that each wait for the one before. Apply takes
// each link for a few dozen edits at once, so that the waits overlap. Thousands
// of inserts it makes on two cores.
func (h *Hash) Apply(edits []Edit, moves []Move) []Move {
	const few = 4 // For fewer, setting up a lookahead costs more than it saves.
	h.setSlack()
	if len(edits) > fewTuples && !slices.ContainsFunc(edits, func(e Edit) bool { return e.Delete }) {
		return h.insertAll(edits, moves)
	}
	if len(edits) >= few {
		return h.applyAhead(edits, moves)
	}
	return h.applyEach(edits, moves)
}

func (h *Hash) applyEach(edits []Edit, moves []Move) []Move {
	var xRoom, yRoom pack.Buffer
	var both [2]lookup
	for i := range edits {
		both[0].value, both[1].value = packed(&xRoom, edits[i].Member), packed(&yRoom, edits[i].Key)
		h.live.findBoth(&both)
		moves = h.apply(&edits[i], &both[0], &both[1], moves)
	}
	return moves
}

func (h *Hash) setSlack() {
	s := tight
	if h.isCached() {
		s = loose
	}
	h.live.members.sets.slack, h.live.keys.sets.slack = s, s
}

func (h *Hash) applyAhead(edits []Edit, moves []Move) []Move {
	xs, ys := newLookahead(&h.live.members), newLookahead(&h.live.keys)
	defer xs.release()
	defer ys.release()
	for len(edits) > 0 {
		n := min(len(edits), editsAhead)
		h.lookAhead(edits[:n], xs, ys)
		h.members.forget()
		h.keys.forget()
		for i := range n {
			x, y := &xs.lookups[i], &ys.lookups[i]
			if h.members.isStale(x) {
				xs.revise(i, i > 0 && !edits[i-1].Delete)
			}
			if h.keys.isStale(y) {
				ys.revise(i, i > 0 && !edits[i-1].Delete)
			}
			moves = h.apply(&edits[i], x, y, moves)
		}
		edits = edits[n:]
	}
	return moves
}

func (h *Hash) apply(e *Edit, x, y *lookup, moves []Move) []Move {
	before := len(moves)
	if e.Delete {
		moves = h.delete(x, y, moves)
	} else {
		moves = h.insert(x, y, moves)
	}
	if h.touches != nil {
		h.touches = append(h.touches, Touch{Pair{x.id, y.id}, len(moves) > before})
	}
	return moves
}

func (h *Hash) insert(x, y *lookup, moves []Move) []Move {
	members, keys := &h.live.members, &h.live.keys
	if x.id == noID {
		h.members.intern(h.now, &members.values, x)
	}
	if y.id == noID {
		h.keys.intern(h.now, &keys.values, y)
	}
	if _, added := members.sets.add(h.now, x.id, y.id); !added {
		return moves
	}
	degree, _ := keys.sets.add(h.now, y.id, x.id)
	h.live.tuples++
	return append(moves, Move{y.id, degree - 1, degree})
}

func (h *Hash) delete(x, y *lookup, moves []Move) []Move {
	if x.id == noID || y.id == noID {
		return moves
	}
	members, keys := &h.live.members, &h.live.keys
	keysLeft, removed := members.sets.remove(h.now, x.id, y.id)
	if !removed {
		return moves
	}
	degree, _ := keys.sets.remove(h.now, y.id, x.id)
	if keysLeft == 0 {
		h.members.release(h.now, &members.values, x)
	}
	if degree == 0 {
		h.keys.release(h.now, &keys.values, y)
	}
	h.live.tuples--
	return append(moves, Move{y.id, degree + 1, degree})
}
