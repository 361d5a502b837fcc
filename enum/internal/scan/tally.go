package scan

import (
	"math"
	"slices"
)

// fewEntries is the total length up to which lists are searched directly, without a table.
// In a sparse relation the lists of most roots are this short.
const fewEntries = 12

// A level holds the members that can follow a prefix. shared[i] is the number of keys
// that members[i] shares with the prefix.
type level struct {
	members []id
	shared  []uint32
	// keys is set by group. It has the shared keys of the first member, then those of
	// the second, and so on. buffer is the array behind it.
	keys, buffer []id
	next         prefix // stored here because a local variable would escape to the heap for each member
}

// truncate keeps the first n members.
func (lv *level) truncate(n int) { lv.members, lv.shared = lv.members[:n], lv.shared[:n] }

// A tallier counts the keys that each member shares with a prefix, and can list them.
type tallier struct {
	*workspace
	ranker *ranker

	counter counter
	ranked  [][]id // scratch buffer for setAside
}

// tally fills the level with the members that may follow the prefix and share enough
// keys with it, other than skip, and counts those keys. In a query with top, it may leave out
// members that cannot be among the closest.
func (t *tallier) tally(p *prefix, lv *level, skip id) {
	entries, least := t.gather(p, math.MaxInt), t.minShared
	lv.members, lv.shared = lv.members[:0], lv.shared[:0]
	if len(t.lists) < least {
		return
	}
	split := listSplit{counted: t.lists, entries: entries}
	if least > 1 || t.Rule.Top > 0 {
		t.setAside(p, &split, least)
	}
	if enough := least - len(split.probed); split.entries <= fewEntries && split.extra == nil {
		t.countFew(lv, &split, skip, enough)
	} else {
		t.count(t.readers[p.depth], lv, &split, skip, enough)
	}
	if len(split.probed) > 0 || t.rootIsLeast {
		t.verify(lv, split.probed, least)
	}
}

// countFew is like count, but for at most fewEntries entries. It searches the members
// that it has already met, which for so few entries is faster than any table.
func (t *tallier) countFew(lv *level, split *listSplit, skip id, enough int) {
	t.lane.Spend(split.entries)
	var met, counts [fewEntries]uint32
	n := 0
	for _, list := range split.counted {
		for _, member := range list {
			at := n
			for i, other := range met[:n] {
				at -= (n - i) * oneIf(other == member)
			}
			met[at] = member
			counts[at]++
			n = max(n, at+1)
		}
	}
	for i, member := range met[:n] {
		if int(counts[i]) >= enough && member != skip {
			lv.members, lv.shared = append(lv.members, member), append(lv.shared, counts[i])
		}
	}
}

// count fills the level with the members that occur in the counted lists often enough.
// The parameter enough is the minimum count.
func (t *tallier) count(r *reader, lv *level, split *listSplit, skip id, enough int) {
	c, met := t.startCounting(r, split.entries), 0
	capacity := min(split.entries, r.Size) + 1
	members, shared, counts := slices.Grow(lv.members, capacity)[:capacity], slices.Grow(lv.shared, capacity)[:capacity], c.counts
	for _, list := range split.counted {
		for from, to := range t.lane.Spans(0, len(list)) {
			met = countInto(counts, c.place(list[from:to]), members, met)
		}
	}
	for from, to := range t.lane.Spans(0, len(split.extra)) {
		places := c.place(split.extra[from:to])
		// An extra member becomes a candidate, but its count must not rise.
		met = countInto(counts, places, members, met)
		for _, place := range places {
			counts[place]--
		}
	}
	if c.hashed {
		skip = c.table.Find(skip)
	}
	kept := 0
	for from, to := range t.lane.Spans(0, met) {
		known := kept
		for _, place := range members[from:to] {
			count := counts[place]
			counts[place] = 0
			members[kept], shared[kept] = place, count
			if int(count) >= enough && place != skip {
				kept++
			}
		}
		c.toMembers(members[known:kept])
	}
	lv.members, lv.shared = members[:kept], shared[:kept]
}

// group fills lv.keys with the shared keys of each member of the level, in the order
// that they have in the prefix. If order is not nil, it is a permutation of the
// positions in the prefix, and group lists those positions, in that order, instead of
// the keys. It is a counting sort of the lists that gather fetched.
func (t *tallier) group(p *prefix, lv *level, order []uint32) {
	lv.keys = nil
	if len(lv.members) == 0 {
		return
	}
	// Members that are not in the level keep position 0, so keys[0] absorbs their writes
	// without a branch.
	c, total := t.startCounting(t.readers[p.depth], len(lv.members)), uint32(1)
	next := c.counts
	for from, to := range t.lane.Spans(0, len(lv.members)) {
		for i, place := range c.place(lv.members[from:to]) {
			next[place] = total
			total += lv.shared[from+i]
		}
	}
	keys := slices.Grow(lv.buffer[:0], int(total))[:total]
	for i, list := range t.lists {
		key := p.keys[i]
		t.lane.Spend(1)
		if order != nil {
			key, list = order[i], t.lists[order[i]]
		}
		for from, to := range t.lane.Spans(0, len(list)) {
			for _, place := range c.find(list[from:to]) {
				at := next[place]
				keys[at], next[place] = key, at+min(at, 1)
			}
		}
	}
	for from, to := range t.lane.Spans(0, len(lv.members)) {
		for _, place := range c.find(lv.members[from:to]) {
			next[place] = 0
		}
	}
	lv.buffer, lv.keys = keys, keys[1:]
}
