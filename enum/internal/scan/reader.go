package scan

import (
	"math/bits"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A reader is one lane's working memory for one hop. All of it is made on first
// use and is linear in the hop, so a query pays only for what it touches.
type reader struct {
	*Hop
	lane         *lane.Lane
	hub          id
	exceedsCache bool // the hop is too large for the cache

	// flat holds the lists that their adjacency keeps in pieces.
	flat cow.Vector[[]id]
	// bitmaps holds the lists that are cheaper to take word by word.
	bitmaps    cow.Vector[sets.Bits]
	bitmapRoom int // in words

	// Between uses, marks and counts are all zero and seeded holds the hub.
	marks, seeded *sets.Scratch[uint64]
	counts        *sets.Scratch[uint32]
	sum           sets.Bits
}

func newReader(h *Hop, l *lane.Lane, hub id) *reader {
	return &reader{Hop: h, lane: l, hub: hub, exceedsCache: h.Tuples > tuning.ScanCachedTuples, bitmapRoom: h.Tuples * wordsPerEntry}
}

// prefetchAhead is called before keys[at] is read, and prefetches the next stretch
// where one begins. The first was fetched for the root, or for the prefix before.
func (r *reader) prefetchAhead(keys []id, at int) {
	if at%sets.KeysAhead == 0 && at > 0 && r.exceedsCache {
		r.Members.Prefetch(keys[at:min(at+sets.KeysAhead, len(keys))])
	}
}

// list returns a key's members of at least low.
func (r *reader) list(key, low id) []id { return r.from(r.whole(key), low) }

func (r *reader) whole(key id) []id {
	list, degree := r.Members.Head(key)
	if len(list) < degree {
		return r.flatten(key, degree)
	}
	return list
}

// from is apart from search so that it can be inlined.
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

// newBitmap makes and keeps a bitset of a key's members, if there is room for it.
func (r *reader) newBitmap(key id) sets.Bits {
	words := sets.WordsFor(r.Bound)
	if words > r.bitmapRoom {
		return nil
	}
	r.bitmapRoom -= words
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

// hubMarks returns the excluded hub's members, which the caller must leave as
// they are. Marking into it drops them at no cost for each entry.
func (r *reader) hubMarks() sets.Bits {
	if r.seeded == nil {
		r.seeded = sets.BorrowBits(r.Bound)
		for chunk := range r.lane.Chunks(r.Members, r.hub) {
			sets.Bits(r.seeded.Items).Add(chunk)
		}
	}
	return r.seeded.Items
}

// blankCounts returns a zero for each member, which the caller must leave so.
func (r *reader) blankCounts() []uint32 {
	if r.counts == nil {
		r.counts = sets.BorrowCounts(r.Bound)
	}
	return r.counts.Items
}

func (r *reader) release() {
	if r.seeded != nil {
		for chunk := range r.lane.Chunks(r.Members, r.hub) {
			sets.Bits(r.seeded.Items).Remove(chunk)
		}
	}
	r.marks.GiveBack()
	r.seeded.GiveBack()
	r.counts.GiveBack()
	r.marks, r.seeded, r.counts = nil, nil, nil
}

// isFew reports whether an array over all members would be out of proportion to some entries.
func (r *reader) isFew(entries int) bool { return entries < r.Bound/32 }
