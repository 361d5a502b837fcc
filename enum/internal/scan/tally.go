package scan

import (
	"math"
	"slices"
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
// enough keys with it, and counts those keys.
func (sc *scanner) tally(p *prefix, lv *level, skip id) {
	r := sc.readers[p.depth]
	room := min(sc.gather(p, math.MaxInt), r.Size+1)
	members, shared := slices.Grow(lv.members[:0], room)[:room], slices.Grow(lv.shared[:0], room)[:room]
	counts, met := r.blankCounts(), 0
	for _, list := range sc.lists {
		for from, to := range sc.lane.Spans(0, len(list)) {
			met = countInto(counts, list[from:to], members, met)
		}
	}
	kept, least := 0, uint32(sc.Rule.MinShared)
	for from, to := range sc.lane.Spans(0, met) {
		for i := from; sc.above && i < to; i++ {
			if !sc.afterRoot(members[i]) {
				counts[members[i]] = 0
			}
		}
		for _, member := range members[from:to] {
			count := counts[member]
			counts[member] = 0
			members[kept], shared[kept] = member, count
			if count >= least && member != skip {
				kept++
			}
		}
	}
	lv.members, lv.shared = members[:kept], shared[:kept]
}

// countInto is [sets.Bits.Mark] with counts for marks.
func countInto(counts []uint32, ids, fresh []id, n int) int {
	for _, x := range ids {
		count := counts[x]
		counts[x] = count + 1
		fresh[n] = x
		n += int((uint64(count) - 1) >> 63)
	}
	return n
}

// group lists the shared keys of the level's members, in the order that they
// have in the prefix. It is a counting sort of the lists that tally gathered.
func (sc *scanner) group(p *prefix, lv *level) {
	// Place 0 takes the keys of members that are not in the level.
	places, total := sc.readers[p.depth].blankCounts(), uint32(1)
	for from, to := range sc.lane.Spans(0, len(lv.members)) {
		for i := from; i < to; i++ {
			places[lv.members[i]] = total
			total += lv.shared[i]
		}
	}
	keys := slices.Grow(lv.store[:0], int(total))[:total]
	for i, list := range sc.lists {
		sc.lane.Spend(1)
		for from, to := range sc.lane.Spans(0, len(list)) {
			for _, member := range list[from:to] {
				place := places[member]
				keys[place] = p.keys[i]
				places[member] = place + min(place, 1)
			}
		}
	}
	for from, to := range sc.lane.Spans(0, len(lv.members)) {
		for _, member := range lv.members[from:to] {
			places[member] = 0
		}
	}
	lv.store, lv.keys = keys, keys[1:]
}
