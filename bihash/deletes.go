package bihash

import "slices"

// DeletePairs deletes tuples by id, and appends a Move for each to moves. All of the
// tuples must be present and different. A large batch runs on two cores.
//
// DeletePairs is low-level. It is for callers that have kept ids from [Hash.Trace].
func (h *Hash) DeletePairs(pairs []Pair, moves []Move) []Move {
	onBothSides(len(pairs), func() {
		removePairs(h.now, &h.live.members, &h.memberIDs, pairs, memberSide, func(ID, int) {})
	}, func() {
		removePairs(h.now, &h.live.keys, &h.keyIDs, pairs, keySide, func(key ID, degree int) {
			moves = append(moves, Move{key, degree + 1, degree})
		})
	})
	h.live.tuples -= len(pairs)
	return moves
}

// removePairs removes pairs from the posting lists of one side, and calls shrunk with the
// id and the new length of each list that it shortens. It frees the values that have no
// tuple left.
func removePairs(now epoch, s *Side, allocator *idAllocator, pairs []Pair, side whichSide, shrunk func(id ID, degree int)) {
	b := newSideBatch(s)
	defer b.release()
	var neighbors [batchSize]ID
	for pairs := range slices.Chunk(pairs, batchSize) {
		for i, p := range pairs {
			b.ids[i], neighbors[i] = p.Member, p.Key
			if side == keySide {
				b.ids[i], neighbors[i] = p.Key, p.Member
			}
		}
		b.prefetchListPages(len(pairs))
		b.prefetchLists(now, allDeletes)
		b.prefetchTrees(neighbors[:])
		emptied := b.ids[:0]
		for i, id := range b.ids[:len(pairs)] {
			degree, _ := b.postings.remove(now, id, neighbors[i])
			shrunk(id, degree)
			if degree == 0 {
				emptied = append(emptied, id)
			}
		}
		b.freeValues(now, allocator, emptied)
	}
}

// freeValues removes at most batchSize ids from the dictionary.
func (b *sideBatch) freeValues(now epoch, allocator *idAllocator, ids []ID) {
	b.texts.prefetchPages(ids, &b.pages)
	b.queue = prefetchTextsForRemoval(b.queue, ids, &b.pages)
	b.texts.loadLookups(b.lookups[:], ids)
	b.prefetchBuckets(len(ids))
	for i, id := range ids {
		// Each removal can move the bytes that the later lookups point to. That does
		// no harm, because release uses only their lengths and hashes.
		b.lookups[i].id = id
		allocator.release(now, b.dictionary, &b.lookups[i])
	}
}
