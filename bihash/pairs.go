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
// Thousands it deletes on two cores.
func (h *Hash) DeletePairs(pairs []Pair, moves []Move) []Move {
	h.setSlack()
	both(len(pairs), func() {
		unlink(h.now, &h.live.members, &h.members, pairs, false, func(ID, int) {})
	}, func() {
		unlink(h.now, &h.live.keys, &h.keys, pairs, true, func(key ID, degree int) { moves = append(moves, Move{key, degree + 1, degree}) })
	})
	h.live.tuples -= len(pairs)
	return moves
}

// unlink takes pairs from one side's sets, and frees the values that have no other.
func unlink(now epoch, s *Side, free *interner, pairs []Pair, isKeys bool, shrunk func(id ID, size int)) {
	a := newLookahead(s)
	defer a.release()
	var neighbors [stride]ID
	for pairs := range slices.Chunk(pairs, stride) {
		for i, p := range pairs {
			if a.guesses[i], neighbors[i] = p.Member, p.Key; isKeys {
				a.guesses[i], neighbors[i] = p.Key, p.Member
			}
		}
		a.askForIDs(len(pairs))
		a.queue = a.askForLeaves(a.askForRows(a.queue, now, everyEdit), neighbors[:])
		emptied := a.guesses[:0]
		for i, id := range a.guesses[:len(pairs)] {
			size, _ := a.sets.remove(now, id, neighbors[i])
			if shrunk(id, size); size == 0 {
				emptied = append(emptied, id)
			}
		}
		a.releaseAll(now, free, emptied)
	}
}

func (a *lookahead) askForIDs(n int) {
	a.n = n
	a.sets.askForPages(a.guesses[:n], &a.setPages)
}

// releaseAll frees at most a stride of ids.
func (a *lookahead) releaseAll(now epoch, free *interner, ids []ID) {
	a.texts.askForPages(ids, &a.pages)
	a.queue = askForRest(a.queue, ids, &a.pages)
	a.texts.digest(a.lookups[:], ids)
	a.askForBuckets(len(ids))
	for i, id := range ids {
		a.lookups[i].id = id
		free.release(now, a.dictionary, &a.lookups[i]) // Texts move meanwhile, but it needs only their lengths.
	}
}
