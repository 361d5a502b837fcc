package bihash

import "slices"

// A Pair is a tuple as the ids of its member and its key.
type Pair struct{ Member, Key ID }

// A Touch is what an edit did. Its pair means nothing for a delete that changed nothing.
type Touch struct {
	Pair
	Changed bool
}

// Len returns the number of tuples.
func (h *Hash) Len() int { return h.live.tuples }

// Trace is [Hash.Apply] that also appends a touch for each edit.
func (h *Hash) Trace(edits []Edit, moves []Move, touches []Touch) ([]Move, []Touch) {
	h.touches = slices.Grow(touches, len(edits)+1) // never nil
	moves = h.Apply(edits, moves)
	touches, h.touches = h.touches, nil
	return moves, touches
}

// touchAll adds the touches of a run of inserts, from the members whose sets grew and the keys' moves.
func (h *Hash) touchAll(members, keys, grown []ID, moves []Move) {
	next := 0
	for i, member := range members {
		changed := next < len(grown) && grown[next] == member && moves[next].Key == keys[i]
		if h.touches = append(h.touches, Touch{Pair{member, keys[i]}, changed}); changed {
			next++
		}
	}
}

// DeletePairs deletes tuples that are all there, and appends a move for each.
func (h *Hash) DeletePairs(pairs []Pair, moves []Move) []Move {
	const allDeletes = ^uint64(0)
	h.setSlack()
	xs, ys := newLookahead(&h.live.members), newLookahead(&h.live.keys)
	defer xs.release()
	defer ys.release()
	for pairs := range slices.Chunk(pairs, stride) {
		for i, p := range pairs {
			xs.guesses[i], ys.guesses[i] = p.Member, p.Key
		}
		xs.askForIDs(len(pairs))
		ys.askForIDs(len(pairs))
		h.queue = ys.askForRows(xs.askForRows(h.queue, h.now, allDeletes), h.now, allDeletes)
		h.queue = ys.askForLeaves(xs.askForLeaves(h.queue, ys.guesses[:]), xs.guesses[:])
		xs.askForLast()
		ys.askForLast()
		for i, p := range pairs {
			moves = h.delete(xs.toDelete(p.Member, i), ys.toDelete(p.Key, i), moves)
		}
	}
	return moves
}

func (a *lookahead) askForIDs(n int) {
	a.n = n
	a.sets.askForPages(a.guesses[:n], &a.setPages)
}

// askForLast asks for what it takes to free the guesses that have one neighbour left.
func (a *lookahead) askForLast() {
	last := make([]ID, 0, stride)
	for _, id := range a.guesses[:a.n] {
		if !a.sets.shared.has(id) {
			last = append(last, id)
		}
	}
	a.texts.askForPages(last, &a.pages)
	a.queue = askForTexts(a.queue, last, &a.pages)
	for i, id := range last {
		a.lookups[i].value = a.texts.get(id)
	}
	a.askForBuckets(len(last))
}

// toDelete returns a lookup of id, with its value if that is about to be freed.
func (a *lookahead) toDelete(id ID, i int) *lookup {
	l := &a.lookups[i]
	if l.id = id; !a.sets.shared.has(id) {
		l.value = a.texts.get(id)
		l.hash = l.value.hash()
	}
	return l
}
