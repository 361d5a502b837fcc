package bihash

import (
	"slices"

	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/tuning"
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

// Apply makes the edits in order. For each edit that changed something, it appends
// a Move to moves, and it returns the extended slice. It copies the values that it
// keeps.
//
// Apply is much faster than the same edits one at a time, because it overlaps their
// cache misses. A large batch that has only inserts runs on two cores.
func (h *Hash) Apply(edits []Edit, moves []Move) []Move {
	const minBatch = 4 // For fewer edits, setting up a batch costs more than it saves.
	switch {
	case len(edits) < minBatch:
		return h.applyEach(edits, moves)
	case len(edits) > tuning.SerialTuples && !slices.ContainsFunc(edits, func(e Edit) bool { return e.Delete }):
		return h.insertAll(edits, moves)
	default:
		return h.applyInBatches(edits, moves)
	}
}

// applyEach is like Apply, but does not prefetch.
func (h *Hash) applyEach(edits []Edit, moves []Move) []Move {
	var memberBuffer, keyBuffer pack.Buffer
	var tuple [2]lookup
	for i := range edits {
		tuple[0].value = packValue(&memberBuffer, edits[i].Member)
		tuple[1].value = packValue(&keyBuffer, edits[i].Key)
		h.live.findTuple(&tuple)
		moves = h.apply(&edits[i], &tuple[0], &tuple[1], moves)
	}
	return moves
}

// editsPerBatch is less than batchSize because an edit touches much more memory than
// a lookup. With more edits, the prefetched memory would not fit in the L1 cache.
const editsPerBatch = 32

// applyInBatches implements Apply for any mix of inserts and deletes.
func (h *Hash) applyInBatches(edits []Edit, moves []Move) []Move {
	members, keys := newSideBatch(&h.live.members), newSideBatch(&h.live.keys)
	defer members.release()
	defer keys.release()
	for batch := range slices.Chunk(edits, editsPerBatch) {
		h.lookUpBatch(batch, members, keys)
		h.memberIDs.startBatch()
		h.keyIDs.startBatch()
		for i := range batch {
			member, key := &members.lookups[i], &keys.lookups[i]
			h.memberIDs.refresh(members.dictionary, member)
			h.keyIDs.refresh(keys.dictionary, key)
			moves = h.apply(&batch[i], member, key, moves)
		}
	}
	return moves
}

// lookUpBatch finds the ids of the edits' values, and prefetches what the edits will
// change. It runs each stage for both sides in turn, so that one side's prefetches
// have time to complete while the other side works.
func (h *Hash) lookUpBatch(edits []Edit, members, keys *sideBatch) {
	n := len(edits)
	var deletes uint64
	for i := range edits {
		if edits[i].Delete {
			deletes |= 1 << i
		}
		members.setText(i, edits[i].Member)
		keys.setText(i, edits[i].Key)
	}
	members.packAndHash(n)
	keys.packAndHash(n)
	members.prefetchBuckets(n)
	keys.prefetchBuckets(n)
	members.findCandidates()
	keys.findCandidates()
	switch {
	case h.live.tuples > tuning.CachedTuples:
		members.prefetchListPages(n)
		keys.prefetchListPages(n)
		prefetchTexts(members.ids[:n], &members.pages)
		prefetchTexts(keys.ids[:n], &keys.pages)
		members.prefetchLists(h.now, deletes)
		keys.prefetchLists(h.now, deletes)
		members.prefetchTrees(keys.ids[:])
		keys.prefetchTrees(members.ids[:])
	case h.live.tuples > tuning.L2CachedTuples && deletes != 0:
		// Inserts tend to touch recent lists, which are cached, but deletes do not.
		members.prefetchListStarts()
		keys.prefetchListStarts()
	}
	members.verifyCandidates()
	keys.verifyCandidates()
}

// apply makes one edit whose member and key have been looked up.
func (h *Hash) apply(e *Edit, member, key *lookup, moves []Move) []Move {
	before := len(moves)
	if e.Delete {
		moves = h.delete(member, key, moves)
	} else {
		moves = h.insert(member, key, moves)
	}
	if h.touches != nil {
		h.touches = append(h.touches, Touch{Pair{member.id, key.id}, len(moves) > before})
	}
	return moves
}

func (h *Hash) insert(member, key *lookup, moves []Move) []Move {
	members, keys := &h.live.members, &h.live.keys
	if member.id == noID {
		h.memberIDs.assign(h.now, &members.values, member)
	}
	if key.id == noID {
		h.keyIDs.assign(h.now, &keys.values, key)
	}
	_, added := members.postings.add(h.now, member.id, key.id)
	if !added {
		return moves
	}
	degree, _ := keys.postings.add(h.now, key.id, member.id)
	h.live.tuples++
	return append(moves, Move{key.id, degree - 1, degree})
}

func (h *Hash) delete(member, key *lookup, moves []Move) []Move {
	if member.id == noID || key.id == noID {
		return moves
	}
	members, keys := &h.live.members, &h.live.keys
	keysLeft, removed := members.postings.remove(h.now, member.id, key.id)
	if !removed {
		return moves
	}
	degree, _ := keys.postings.remove(h.now, key.id, member.id)
	if keysLeft == 0 {
		h.memberIDs.release(h.now, &members.values, member)
	}
	if degree == 0 {
		h.keyIDs.release(h.now, &keys.values, key)
	}
	h.live.tuples--
	return append(moves, Move{key.id, degree + 1, degree})
}
