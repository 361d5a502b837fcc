package enum

import (
	"iter"
	"math/bits"
)

// A reach is one lane's working memory for one leg. All of it is made on first
// use and is linear in the leg, so a query pays only for what it touches.
type reach struct {
	*leg
	lane        *lane
	hub         id
	size, bound int // of the leg's domain

	far bool // the leg is too large for the cache

	// flat holds the lists that their adjacency keeps in pieces.
	flat byKey[id]
	// bitmaps holds the lists that are cheaper to take word by word.
	bitmaps    byKey[uint64]
	bitmapRoom int // in words

	// Between uses, marks and counts are all zero and seeded holds the hub.
	marks, seeded *scratch[uint64]
	counts        *scratch[uint32]
	sum           bitset
}

func newReach(g *leg, l *lane, hub id) *reach {
	const cached = 1 << 16 // tuples
	return &reach{
		leg: g, lane: l, hub: hub, size: g.domain.Len(), bound: g.domain.Bound(),
		far: g.tuples > cached, bitmapRoom: g.tuples * wordsPerEntry,
	}
}

// keysAhead is how many keys' lists are prefetched together.
const keysAhead = 64

// approach is called before keys[at] is read, and prefetches the next stretch
// where one begins. The first was fetched for the root, or for the prefix before.
func (r *reach) approach(keys []id, at int) {
	if at%keysAhead == 0 && at > 0 && r.far {
		r.members.Prefetch(keys[at:min(at+keysAhead, len(keys))])
	}
}

// chunks yields an id's neighbours in blocks, and spends each.
func chunks(l *lane, a adjacency, of id) iter.Seq[[]id] {
	return func(yield func([]id) bool) {
		rest, left := a.Head(of)
		for left > 0 {
			chunk := rest[:min(len(rest), block)]
			if l.spend(len(chunk)); !yield(chunk) {
				return
			}
			if rest, left = rest[len(chunk):], left-len(chunk); len(rest) == 0 && left > 0 {
				rest = a.From(of, chunk[len(chunk)-1]+1)
			}
		}
	}
}

// list returns a key's members of at least low.
func (r *reach) list(key, low id) []id { return r.from(r.whole(key), low) }

func (r *reach) whole(key id) []id {
	list, degree := r.members.Head(key)
	if len(list) < degree {
		return r.flatten(key, degree)
	}
	return list
}

// from is apart from search so that it can be inlined.
func (r *reach) from(list []id, low id) []id {
	if low == 0 {
		return list
	}
	return r.search(list, low)
}

func (r *reach) search(list []id, low id) []id {
	r.lane.spend(bits.Len(uint(len(list))))
	return atLeast(list, low)
}

func (r *reach) flatten(key id, degree int) []id {
	list := r.flat.get(key)
	if list == nil {
		list = make([]id, 0, degree)
		for chunk := range chunks(r.lane, r.members, key) {
			list = append(list, chunk...)
		}
		r.flat.put(key, list)
	}
	return list
}

// newBitmap makes and keeps a bitset of a key's members, if there is room for it.
func (r *reach) newBitmap(key id) bitset {
	words := wordsFor(r.bound)
	if words > r.bitmapRoom {
		return nil
	}
	r.bitmapRoom -= words
	b := make(bitset, words)
	for chunk := range chunks(r.lane, r.members, key) {
		b.add(chunk)
	}
	r.bitmaps.put(key, b)
	return b
}

// blankMarks returns an empty bitset, which the caller must leave empty.
func (r *reach) blankMarks() bitset {
	if r.marks == nil {
		r.marks = wordPool.get(wordsFor(r.bound))
	}
	return r.marks.items
}

// hubMarks returns the excluded hub's members, which the caller must leave as
// they are. Marking into it drops them at no cost for each entry.
func (r *reach) hubMarks() bitset {
	if r.seeded == nil {
		r.seeded = wordPool.get(wordsFor(r.bound))
		for chunk := range chunks(r.lane, r.members, r.hub) {
			bitset(r.seeded.items).add(chunk)
		}
	}
	return r.seeded.items
}

// blankCounts returns a zero for each member, which the caller must leave so.
func (r *reach) blankCounts() []uint32 {
	if r.counts == nil {
		r.counts = countPool.get(r.bound)
	}
	return r.counts.items
}

func (r *reach) release() {
	if r.seeded != nil {
		for chunk := range chunks(r.lane, r.members, r.hub) {
			bitset(r.seeded.items).remove(chunk)
		}
	}
	wordPool.put(r.marks)
	wordPool.put(r.seeded)
	countPool.put(r.counts)
	r.marks, r.seeded, r.counts = nil, nil, nil
}
