package scan

import (
	"math"
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
)

// A level holds the members that can follow a prefix, with the keys that each
// shares with it.
type level struct {
	members []id
	shared  []uint32
	// keys are each member's shared keys, end to end, once they are grouped.
	// They lie in store.
	keys, store []id
	next        prefix // kept here, since as a variable it would be allocated for each member
}

// tally finds the members, other than skip, that may follow the prefix and share
// enough keys with it, and counts those keys. For top it may leave out members
// that cannot be among the closest.
func (sc *scanner) tally(p *prefix, lv *level, skip id) {
	entries, least := sc.gather(p, math.MaxInt), sc.least
	lv.members, lv.shared = lv.members[:0], lv.shared[:0]
	if len(sc.lists) < least {
		return
	}
	split := listSplit{counted: sc.lists, entries: entries}
	if least > 1 || sc.Rule.Top > 0 {
		sc.setAside(p, &split, least)
	}
	switch {
	case len(split.counted) == 1 && split.entries <= lane.Block && split.extra == nil:
		sc.lane.Spend(split.entries)
		for _, member := range split.counted[0] {
			if member != skip {
				lv.members, lv.shared = append(lv.members, member), append(lv.shared, 1)
			}
		}
	case split.entries <= fewEntries && split.extra == nil:
		sc.countFew(lv, &split, skip, least-len(split.probed))
	default:
		sc.count(sc.readers[p.depth], lv, &split, skip, least-len(split.probed))
	}
	if len(split.probed) > 0 || sc.above {
		sc.verify(lv, split.probed, least)
	}
}

// countFew is count for so few entries that a search among them beats a table.
func (sc *scanner) countFew(lv *level, split *listSplit, skip id, enough int) {
	sc.lane.Spend(split.entries)
	var met, counts [fewEntries]uint32
	n := 0
	for _, list := range split.counted {
		for _, member := range list {
			at := n
			for i, other := range met[:n] {
				at -= (n - i) * oneIf(other == member)
			}
			met[at], counts[at], n = member, counts[at]+1, max(n, at+1)
		}
	}
	for i, member := range met[:n] {
		if int(counts[i]) >= enough && member != skip {
			lv.members, lv.shared = append(lv.members, member), append(lv.shared, counts[i])
		}
	}
}

// count fills the level with the members that are in enough of the counted lists.
func (sc *scanner) count(r *reader, lv *level, split *listSplit, skip id, enough int) {
	c, met := sc.startCounting(r, split.entries), 0
	room := min(split.entries, r.Size) + 1
	members, shared, counts := slices.Grow(lv.members, room)[:room], slices.Grow(lv.shared, room)[:room], c.counts
	for _, list := range split.counted {
		for from, to := range sc.lane.Spans(0, len(list)) {
			met = countInto(counts, c.place(list[from:to]), members, met)
		}
	}
	for from, to := range sc.lane.Spans(0, len(split.extra)) {
		places := c.place(split.extra[from:to])
		met = countInto(counts, places, members, met)
		for _, place := range places {
			counts[place]--
		}
	}
	if c.hashed {
		skip = c.table.Find(skip)
	}
	kept := 0
	for from, to := range sc.lane.Spans(0, met) {
		known := kept
		for _, place := range members[from:to] {
			count := counts[place]
			counts[place] = 0
			members[kept], shared[kept] = place, count
			if int(count) >= enough && place != skip {
				kept++
			}
		}
		c.name(members[known:kept])
	}
	lv.members, lv.shared = members[:kept], shared[:kept]
}

// group lists the shared keys of the level's members, in the order that they have
// in the prefix. Given another order of their positions there, it lists the positions.
// It is a counting sort of the lists that tally gathered.
func (sc *scanner) group(p *prefix, lv *level, order []uint32) {
	if lv.keys = nil; len(lv.members) == 0 {
		return
	}
	// Entry 0 takes the keys of members that are not in the level.
	c, total := sc.startCounting(sc.readers[p.depth], len(lv.members)), uint32(1)
	next := c.counts
	for from, to := range sc.lane.Spans(0, len(lv.members)) {
		for i, place := range c.place(lv.members[from:to]) {
			next[place] = total
			total += lv.shared[from+i]
		}
	}
	keys := slices.Grow(lv.store[:0], int(total))[:total]
	for i, list := range sc.lists {
		key := p.keys[i]
		if sc.lane.Spend(1); order != nil {
			key, list = order[i], sc.lists[order[i]]
		}
		for from, to := range sc.lane.Spans(0, len(list)) {
			for _, place := range c.find(list[from:to]) {
				at := next[place]
				keys[at], next[place] = key, at+min(at, 1)
			}
		}
	}
	for from, to := range sc.lane.Spans(0, len(lv.members)) {
		for _, place := range c.find(lv.members[from:to]) {
			next[place] = 0
		}
	}
	lv.store, lv.keys = keys, keys[1:]
}
