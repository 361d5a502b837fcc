package bihash

import (
	"slices"
	"sync"
)

// idsPerSend is the number of ids that one side of insertAll hands to the other at once.
const idsPerSend = 1024

// insertAll implements Apply for a large batch that has only inserts. It uses one goroutine
// for each side. Inserts free no ids, so each side can first intern all its values
// without regard to the other. It then extends its posting lists as fast as the
// other side's ids arrive.
func (h *Hash) insertAll(edits []Edit, moves []Move) []Move {
	members, keys := newSideBatch(&h.live.members), newSideBatch(&h.live.keys)
	defer members.release()
	defer keys.release()
	// The channels can hold all ids, so sending never blocks.
	sends := (len(edits) + idsPerSend - 1) / idsPerSend
	memberIDs, keyIDs := make(chan []ID, sends), make(chan []ID, sends)
	before := len(moves)
	moves = slices.Grow(moves, len(edits))

	var wg sync.WaitGroup
	wg.Go(func() {
		members.internAll(h.now, &h.memberIDs, edits, memberSide, memberIDs)
		members.grown = slices.Grow(members.grown[:0], len(edits))
		members.addNeighbors(h.now, keyIDs, func(member ID, _ int) { members.grown = append(members.grown, member) })
	})
	keys.internAll(h.now, &h.keyIDs, edits, keySide, keyIDs)
	keys.addNeighbors(h.now, memberIDs, func(key ID, degree int) { moves = append(moves, Move{key, degree - 1, degree}) })
	wg.Wait()

	h.live.tuples += len(moves) - before
	if h.touches != nil {
		h.traceInserts(members.allIDs, keys.allIDs, members.grown, moves[before:])
	}
	return moves
}

// A whichSide selects the members or the keys.
type whichSide bool

const memberSide, keySide whichSide = false, true

// internAll stores the id of each edit's member or key in b.allIDs, and adds the
// values that are new. It sends the ids to the other side as it goes, and then
// closes the channel.
func (b *sideBatch) internAll(now epoch, allocator *idAllocator, edits []Edit, side whichSide, out chan<- []ID) {
	b.allIDs = slices.Grow(b.allIDs[:0], len(edits))[:len(edits)]
	b.oldBound = b.bound
	var texts [batchSize]string
	for chunk := range slices.Chunk(b.allIDs, idsPerSend) {
		for ids := range slices.Chunk(chunk, batchSize) {
			for i := range ids {
				texts[i] = edits[i].Member
				if side == keySide {
					texts[i] = edits[i].Key
				}
			}
			b.intern(now, allocator, texts[:len(ids)], ids)
			edits = edits[len(ids):]
		}
		out <- chunk
	}
	close(out)
}

// addNeighbors adds the i-th id from the other side to the posting list of
// b.allIDs[i]. It calls grown for each list that did not have that neighbour.
func (b *sideBatch) addNeighbors(now epoch, in <-chan []ID, grown func(id ID, degree int)) {
	rest := b.allIDs
	for chunk := range in {
		for neighbors := range slices.Chunk(chunk, batchSize) {
			ids := rest[:len(neighbors)]
			rest = rest[len(ids):]
			b.prefetchOldLists(now, ids, neighbors)
			for i, id := range ids {
				degree, added := b.postings.add(now, id, neighbors[i])
				if added {
					grown(id, degree)
				}
			}
		}
	}
}

// prefetchOldLists prefetches the lists that some inserts will change. It skips the
// ids that this call of insertAll has created, because their pages are in the cache.
func (b *sideBatch) prefetchOldLists(now epoch, ids, neighbors []ID) {
	var oldNeighbors [batchSize]ID
	n := 0
	for i, id := range ids {
		b.ids[n], oldNeighbors[n] = id, neighbors[i]
		if id < b.oldBound {
			n++
		}
	}
	b.prefetchListPages(n)
	b.prefetchLists(now, allInserts)
	b.prefetchTrees(oldNeighbors[:])
}
