package scan

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/bitvec"
)

// A union either marks each entry in a bitset (sparse), or ORs whole bitmaps together
// (dense). These constants choose between the two.
const (
	// A union is dense if its lists have entriesPerWord entries for each word of a
	// bitset, and denseOverhead more.
	entriesPerWord = 2
	denseOverhead  = 16
	// A list is turned into a bitmap only if the bitmap has at most this many words for each
	// entry of the list.
	wordsPerEntry = 2
	// A dense union checks whether it already has every member after each stretch of
	// work that equals this many passes over the bitset.
	passesPerCheck = 8
)

// A unioner completes the rows that need no evidence. Their last column is the union
// of the member lists of the prefix's keys.
type unioner struct {
	*workspace
	table sets.Numbering // used by hashedUnion
}

// union yields the rows that complete a prefix: one for each member of any of its keys.
func (u *unioner) union(p *prefix) {
	r := u.readers[p.depth]
	dense := entriesPerWord*(sets.WordsFor(r.Bound)-int(p.low/64)) + denseOverhead
	entries := u.gather(p, dense)
	if entries == 0 || entries < dense && u.oneRoot && len(u.Hops) == 1 && u.hashedUnion(p, r, entries) {
		return
	}
	seen := r.blankMarks()
	if p.inHub {
		seen = r.hubMarks()
	}
	if entries >= dense {
		u.denseUnion(p, r, seen)
	} else {
		u.sparseUnion(p, seen, entries)
	}
}

// hashedUnion computes the union in a hash table, so that a query with a single root
// needs no memory in proportion to the relation. It does nothing, and returns false, if
// the excluded hub is too large for that.
func (u *unioner) hashedUnion(p *prefix, r *reader, entries int) bool {
	var hub []id
	if p.inHub {
		if _, degree := r.Members.Head(r.hub); !r.isFew(degree) {
			return false
		}
		hub = r.whole(r.hub)
	}
	t := &u.table
	number := func(list []id) {
		for from, to := range u.lane.Spans(0, len(list)) {
			for _, member := range list[from:to] {
				t.Number(member)
			}
		}
	}
	t.Reset(entries + len(hub) + 1)
	t.Number(p.skip)
	number(hub)
	hidden := len(t.IDs)
	for _, list := range u.lists {
		number(list)
	}
	u.emit(t.IDs[hidden:])
	return true
}

// sparseUnion marks each entry in seen, and yields the members that were not marked
// before. It leaves seen as it found it.
func (u *unioner) sparseUnion(p *prefix, seen sets.Bits, entries int) {
	u.found = slices.Grow(u.found[:0], entries+1)
	found, hidden := u.found[:entries+1], 0
	if p.skip != sets.None {
		hidden = seen.Mark([]id{p.skip}, found, 0)
	}
	n := hidden
	for _, list := range u.lists {
		for from, to := range u.lane.Spans(0, len(list)) {
			n = seen.Mark(list[from:to], found, n)
		}
	}
	for from, to := range u.lane.Spans(0, n) {
		seen.Remove(found[from:to])
	}
	u.emit(found[hidden:n])
}

// denseUnion builds the union in the bitset r.sum, and yields its members that are not
// in seen. It stops reading keys once the union has every member.
func (u *unioner) denseUnion(p *prefix, r *reader, seen sets.Bits) {
	if r.sum == nil {
		r.sum = make(sets.Bits, len(seen))
	}
	l, sum, first := u.lane, r.sum, int(p.low/64)
	for from, to := range l.Spans(first, len(sum)) {
		copy(sum[from:to], seen[from:to])
	}
	belowLow := uint64(1)<<(p.low%64) - 1
	sum[first] |= belowLow
	full := min(r.Size, r.Bound-int(p.low)) + int(p.low%64)
	words := len(sum) - first
	// The hub alone may have every member, so in that case the first check comes at
	// once.
	work := 0
	if p.inHub {
		work = passesPerCheck * words
	}
	for i := range p.keys {
		if work >= passesPerCheck*words {
			work = 0
			if u.popcount(sum, first) == full {
				break
			}
		}
		l.Spend(1)
		work += u.addKey(r, p, i)
	}
	sum[first] &^= belowLow
	if p.skip != sets.None {
		sum.Remove([]id{p.skip})
	}
	if p.inHub {
		for from, to := range l.Spans(first, len(sum)) {
			bitvec.AndNot(sum[from:to], seen[from:to])
		}
	}
	if l.Total != nil && !u.rootIsLeast {
		l.Total.Add(uint64(u.popcount(sum, first)))
	} else {
		u.listBits(sum, first)
	}
}

// addKey adds the members of the prefix's i-th key to r.sum, entry by entry or as a
// bitmap, whichever is cheaper. It returns the steps that it took.
func (u *unioner) addKey(r *reader, p *prefix, i int) int {
	key, first := p.keys[i], int(p.low/64)
	bitmap := r.bitmaps.Get(key)
	if bitmap == nil || p.low > 0 {
		list := u.listAt(r, p, i)
		if len(r.sum)-first > wordsPerEntry*len(list) {
			bitmap = nil
		} else if bitmap == nil {
			bitmap = r.newBitmap(key)
		}
		if bitmap == nil {
			for from, to := range u.lane.Spans(0, len(list)) {
				r.sum.Add(list[from:to])
			}
			return len(list)
		}
	}
	for from, to := range u.lane.Spans(first, len(r.sum)) {
		bitvec.Or(r.sum[from:to], bitmap[from:to])
	}
	return len(r.sum) - first
}

// listAt returns the list of the prefix's i-th key. It uses the one that gather fetched,
// if there is one.
func (u *unioner) listAt(r *reader, p *prefix, i int) []id {
	if i < len(u.lists) {
		return u.lists[i]
	}
	r.prefetchAhead(p.keys, i)
	return r.list(p.keys[i], p.low)
}

// popcount counts the members of a bitset, starting at the word with index first.
func (u *unioner) popcount(b sets.Bits, first int) (n int) {
	for from, to := range u.lane.Spans(first, len(b)) {
		n += bitvec.Count(b[from:to])
	}
	return n
}

// listBits yields a row for each member of a bitset, starting at the word with index first.
func (u *unioner) listBits(b sets.Bits, first int) {
	const wordsPerRun = lane.LongestRun / 64
	u.found = slices.Grow(u.found[:0], min(64*len(b), 2*lane.LongestRun)+bitvec.Slack)
	found, n := u.found[:cap(u.found)], 0
	for from := first; from < len(b); from += wordsPerRun {
		to := min(from+wordsPerRun, len(b))
		u.lane.Spend(to - from)
		n += bitvec.List(found[n:], b[from:to], id(from*64))
		if n >= lane.LongestRun || to == len(b) {
			u.emit(found[:n])
			n = 0
		}
	}
}
