package scan

import (
	"math/bits"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A reader reads the member lists of one hop for one lane, and holds the working memory
// for that. All of the memory is linear in the hop and is allocated on first use, so a
// query pays only for what it touches.
type reader struct {
	*Hop
	lane         *lane.Lane
	hub          id
	exceedsCache bool // the hop is too large for the CPU cache

	// flat caches a contiguous copy of each list that the relation stores in pieces.
	flat cow.Vector[[]id]
	// bitmaps caches the lists that are cheaper to read as bitmaps. bitmapBudget is the
	// number of words still available for further bitmaps.
	bitmaps      cow.Vector[sets.Bits]
	bitmapBudget int

	// Between uses, marks and counts are all zero, and hubMembers holds the members of
	// the excluded hub. sum is the bitset of a dense union.
	marks, hubMembers *sets.Scratch[uint64]
	counts            *sets.Scratch[uint32]
	sum               sets.Bits
}

func newReader(h *Hop, l *lane.Lane, hub id) *reader {
	return &reader{Hop: h, lane: l, hub: hub, exceedsCache: h.Tuples > tuning.ScanCachedTuples, bitmapBudget: h.Tuples * wordsPerEntry}
}

// prefetchAhead is called before keys[at] is read. At the start of each batch of keys it
// prefetches their lists. The first batch was already prefetched for the root, or read
// for the previous prefix.
func (r *reader) prefetchAhead(keys []id, at int) {
	if at%sets.KeysAhead == 0 && at > 0 && r.exceedsCache {
		r.Members.Prefetch(keys[at:min(at+sets.KeysAhead, len(keys))])
	}
}

// list returns the members of a key whose ids are at least low.
func (r *reader) list(key, low id) []id { return r.from(r.whole(key), low) }

// whole returns all members of a key.
func (r *reader) whole(key id) []id {
	list, degree := r.Members.Head(key)
	if len(list) < degree {
		return r.flatten(key, degree)
	}
	return list
}

// from returns the ids of a list that are at least low. It is separate from search so
// that it can be inlined.
func (r *reader) from(list []id, low id) []id {
	if low == 0 {
		return list
	}
	return r.search(list, low)
}

func (r *reader) search(list []id, low id) []id {
	r.lane.Spend(bits.Len(uint(len(list))))
	return sets.AtLeast(list, low)
}

func (r *reader) flatten(key id, degree int) []id {
	list := r.flat.Get(key)
	if list == nil {
		list = make([]id, 0, degree)
		for chunk := range r.lane.Chunks(r.Members, key) {
			list = append(list, chunk...)
		}
		*r.flat.Edit(0, key) = list
	}
	return list
}

// newBitmap builds and caches a bitset of a key's members. It returns nil if that would
// exceed the budget.
func (r *reader) newBitmap(key id) sets.Bits {
	words := sets.WordsFor(r.Bound)
	if words > r.bitmapBudget {
		return nil
	}
	r.bitmapBudget -= words
	b := make(sets.Bits, words)
	for chunk := range r.lane.Chunks(r.Members, key) {
		b.Add(chunk)
	}
	*r.bitmaps.Edit(0, key) = b
	return b
}

// blankMarks returns an empty bitset, which the caller must leave empty.
func (r *reader) blankMarks() sets.Bits {
	if r.marks == nil {
		r.marks = sets.BorrowBits(r.Bound)
	}
	return r.marks.Items
}

// hubMarks returns a bitset of the excluded hub's members, which the caller must leave
// as it found it. A union that marks into it leaves those members out at no extra cost.
func (r *reader) hubMarks() sets.Bits {
	if r.hubMembers == nil {
		r.hubMembers = sets.BorrowBits(r.Bound)
		for chunk := range r.lane.Chunks(r.Members, r.hub) {
			sets.Bits(r.hubMembers.Items).Add(chunk)
		}
	}
	return r.hubMembers.Items
}

// blankCounts returns a zero for each member. The caller must leave them all zero.
func (r *reader) blankCounts() []uint32 {
	if r.counts == nil {
		r.counts = sets.BorrowCounts(r.Bound)
	}
	return r.counts.Items
}

// release gives back the borrowed arrays.
func (r *reader) release() {
	if r.hubMembers != nil {
		for chunk := range r.lane.Chunks(r.Members, r.hub) {
			sets.Bits(r.hubMembers.Items).Remove(chunk)
		}
	}
	r.marks.GiveBack()
	r.hubMembers.GiveBack()
	r.counts.GiveBack()
	r.marks, r.hubMembers, r.counts = nil, nil, nil
}

// isFew reports whether the given number of entries is too small to justify an array over all
// members.
func (r *reader) isFew(entries int) bool { return entries < r.Bound/32 }
