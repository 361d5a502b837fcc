package bihash

import "slices"

// A Pair is a tuple given as the ids of its member and its key.
type Pair struct{ Member, Key ID }

// A Touch reports the tuple that an edit referred to, and whether the edit changed
// the hash. The pair has no meaning for a delete that changed nothing.
type Touch struct {
	Pair
	Changed bool
}

// Trace is like [Hash.Apply], but also appends one Touch for each edit to touches.
//
// Trace is low-level. It is for callers that keep their own data by id, such as
// expiry times.
func (h *Hash) Trace(edits []Edit, moves []Move, touches []Touch) ([]Move, []Touch) {
	h.touches = slices.Grow(touches, len(edits)+1) // The extra entry makes it non-nil.
	moves = h.Apply(edits, moves)
	touches, h.touches = h.touches, nil
	return moves, touches
}

// traceInserts appends the touches of insertAll. members and keys have the ids of
// all edits, while grown and moves have an entry only for each edit that changed
// something. Among several equal edits, only the first can change anything, so matching
// the entries in order finds the right edits.
func (h *Hash) traceInserts(members, keys, grown []ID, moves []Move) {
	next := 0
	for i, member := range members {
		changed := next < len(grown) && grown[next] == member && moves[next].Key == keys[i]
		h.touches = append(h.touches, Touch{Pair{member, keys[i]}, changed})
		if changed {
			next++
		}
	}
}
