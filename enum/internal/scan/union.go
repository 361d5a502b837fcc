package scan

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/bitvec"
)

// The costs that decide between marking entries and taking whole words.
const (
	// A union is dense if its lists have this many entries for each word of
	// a bitset, and denseOverhead more.
	entriesPerWord = 2
	denseOverhead  = 16
	// A list is taken as a bitmap of at most this many words for each entry.
	wordsPerEntry = 2
	// A dense union looks whether it is full after this many passes' work.
	passesPerLook = 8
	// fewEntries, which are less than denseOverhead, need no bitset or table.
	fewEntries = 12
)

// union gives the rows that complete a prefix: one for each member of any of
// its keys.
func (sc *scanner) union(p *prefix) {
	r := sc.readers[p.depth]
	if len(p.keys) == 1 && !p.inHub && p.skip == sets.None {
		sc.lane.Spend(1)
		sc.complete(r.list(p.keys[0], p.low))
		return
	}
	dense := entriesPerWord*(sets.WordsFor(r.Bound)-int(p.low/64)) + denseOverhead
	entries := sc.gather(p, dense)
	if entries <= fewEntries && !p.inHub {
		sc.tinyUnion(p)
		return
	}
	if entries == 0 || entries < dense && sc.oneRoot && len(sc.Hops) == 1 && sc.hashedUnion(p, r, entries) {
		return
	}
	seen := r.blankMarks()
	if p.inHub {
		seen = r.hubMarks()
	}
	if entries >= dense {
		sc.denseUnion(p, r, seen)
	} else {
		sc.sparseUnion(p, seen, entries)
	}
}

// tinyUnion compares each entry with those before it, which for so few is faster than marks.
func (sc *scanner) tinyUnion(p *prefix) {
	found := sc.found[:0]
	found = append(found, p.skip)
	for _, list := range sc.lists {
		sc.lane.Spend(len(list))
		earlier := found
		for _, member := range list {
			repeats := 0
			for _, other := range earlier {
				repeats += oneIf(other == member)
			}
			found = append(found, member)[:len(found)+1-repeats]
		}
	}
	sc.found = found
	sc.complete(found[1:])
}

// hashedUnion serves a query that takes a single union, and reports whether
// that was small enough. It needs no memory in proportion to the relation.
func (sc *scanner) hashedUnion(p *prefix, r *reader, entries int) bool {
	var hub []id
	if p.inHub {
		if _, degree := r.Members.Head(r.hub); !r.isFew(degree) {
			return false
		}
		hub = r.whole(r.hub)
	}
	t := &sc.counter.table
	number := func(list []id) {
		for from, to := range sc.lane.Spans(0, len(list)) {
			for _, member := range list[from:to] {
				t.Number(member)
			}
		}
	}
	t.Reset(entries + len(hub) + 1)
	t.Number(p.skip)
	number(hub)
	hidden := len(t.IDs)
	for _, list := range sc.lists {
		number(list)
	}
	sc.complete(t.IDs[hidden:])
	return true
}

// gather puts the member lists of the prefix's keys in sc.lists, and returns
// their total length. It stops once that is enough. Fetching the lists before
// reading any lets their cache misses overlap.
//
// A key with too few members to fill the columns that are left is dropped from
// p.keys, in place; in a sparse relation, most are. Afterwards sc.lists[i] is
// the list of p.keys[i].
func (sc *scanner) gather(p *prefix, enough int) (entries int) {
	r, keys := sc.readers[p.depth], p.keys
	lists, fewest := sc.lists[:0], 1
	if sc.Rule.Combinations {
		fewest = len(sc.Hops) - p.depth
	}
	seen := 0
	for ; seen < len(keys) && entries < enough; seen++ {
		sc.lane.Spend(1)
		r.approach(keys, seen)
		if list := r.whole(keys[seen]); len(list) >= fewest && list[len(list)-fewest] >= p.low {
			list = r.from(list, p.low)
			keys[len(lists)], lists = keys[seen], append(lists, list)
			entries += len(list)
		}
	}
	if dropped := seen - len(lists); dropped > 0 {
		// Moving the kept keys up to the unseen ones takes no steps for those.
		p.keys = keys[dropped:]
		copy(p.keys, keys[:len(lists)])
	}
	sc.lists = lists
	return entries
}

func (sc *scanner) sparseUnion(p *prefix, seen sets.Bits, entries int) {
	sc.found = slices.Grow(sc.found[:0], entries+1)
	found, hidden := sc.found[:entries+1], 0
	if p.skip != sets.None {
		hidden = seen.Mark([]id{p.skip}, found, 0)
	}
	n := hidden
	for _, list := range sc.lists {
		for from, to := range sc.lane.Spans(0, len(list)) {
			n = seen.Mark(list[from:to], found, n)
		}
	}
	for from, to := range sc.lane.Spans(0, n) {
		seen.Remove(found[from:to])
	}
	sc.complete(found[hidden:n])
}

func (sc *scanner) denseUnion(p *prefix, r *reader, seen sets.Bits) {
	if r.sum == nil {
		r.sum = make(sets.Bits, len(seen))
	}
	l, sum, first := sc.lane, r.sum, int(p.low/64)
	for from, to := range l.Spans(first, len(sum)) {
		copy(sum[from:to], seen[from:to])
	}
	belowLow := uint64(1)<<(p.low%64) - 1
	sum[first] |= belowLow
	full := min(r.Size, r.Bound-int(p.low)) + int(p.low%64)
	words := len(sum) - first
	// The hub alone may fill the row, so the first look comes at once then.
	work := 0
	if p.inHub {
		work = passesPerLook * words
	}
	for i := range p.keys {
		if work >= passesPerLook*words {
			if work = 0; sc.popcount(sum, first) == full {
				break
			}
		}
		l.Spend(1)
		work += sc.addKey(r, p, i)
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
	if l.Total != nil && !sc.above {
		l.Total.Add(uint64(sc.popcount(sum, first)))
	} else {
		sc.listBits(sum, first)
	}
}

// addKey adds the members of the prefix's i-th key to r.sum in the cheaper
// way, and returns the steps.
func (sc *scanner) addKey(r *reader, p *prefix, i int) int {
	key, first := p.keys[i], int(p.low/64)
	bitmap := r.bitmaps.Get(key)
	if bitmap == nil || p.low > 0 {
		list := sc.listAt(r, p, i)
		if len(r.sum)-first > wordsPerEntry*len(list) {
			bitmap = nil
		} else if bitmap == nil {
			bitmap = r.newBitmap(key)
		}
		if bitmap == nil {
			for from, to := range sc.lane.Spans(0, len(list)) {
				r.sum.Add(list[from:to])
			}
			return len(list)
		}
	}
	for from, to := range sc.lane.Spans(first, len(r.sum)) {
		bitvec.Or(r.sum[from:to], bitmap[from:to])
	}
	return len(r.sum) - first
}

// listAt returns the list of the prefix's i-th key, which gather may have fetched.
func (sc *scanner) listAt(r *reader, p *prefix, i int) []id {
	if i < len(sc.lists) {
		return sc.lists[i]
	}
	r.approach(p.keys, i)
	return r.list(p.keys[i], p.low)
}

func (sc *scanner) popcount(b sets.Bits, first int) (n int) {
	for from, to := range sc.lane.Spans(first, len(b)) {
		n += bitvec.Count(b[from:to])
	}
	return n
}

func (sc *scanner) listBits(b sets.Bits, first int) {
	const stride = lane.LongestRun / 64
	sc.found = slices.Grow(sc.found[:0], min(64*len(b), 2*lane.LongestRun)+bitvec.Slack)
	found, n := sc.found[:cap(sc.found)], 0
	for from := first; from < len(b); from += stride {
		to := min(from+stride, len(b))
		sc.lane.Spend(to - from)
		if n += bitvec.List(found[n:], b[from:to], id(from*64)); n >= lane.LongestRun || to == len(b) {
			sc.complete(found[:n])
			n = 0
		}
	}
}

// complete gives a row for each of the members that may come last.
func (sc *scanner) complete(members []id) {
	if sc.above {
		members = sc.admitted(members)
	}
	sc.run.IDs = members
	sc.lane.Emit(&sc.run)
}
