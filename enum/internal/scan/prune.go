package scan

import (
	"math/bits"
	"slices"

	"github.com/costar-db/costar/internal/kernel/sorted"
)

// A member that shares n of a prefix's keys has one outside any n−1 of them. So
// only the rarest keys need be counted, and the members that they give are looked
// for in the others. This is the prefix filter of set-similarity joins.

const (
	// probeCost is about how many entries can be counted in the time of one search.
	probeCost = 8
	// spareLists are counted beyond the fewest that will do. Each raises the count
	// that a member needs to be looked for at all.
	spareLists = 2
)

// A listSplit says how tally reads a prefix's lists.
type listSplit struct {
	counted, probed [][]id
	// extra are members to look for even if no counted list has them.
	extra []id
	// entries adds up counted and extra.
	entries int
}

// setAside moves the longest lists from counted to probed, as far as that finds
// every member with least keys, and is faster.
func (t *tallier) setAside(p *prefix, s *listSplit, least int) {
	lists, longest := t.lists, 0
	for i, list := range lists {
		if len(list) > len(lists[longest]) {
			longest = i
		}
	}
	size := len(lists[longest])
	switch {
	case least > 2:
		if 2*(least-1)*size < s.entries {
			return
		}
		t.ranked = append(t.ranked[:0], lists...)
		t.lane.Steps += uint64(len(lists) * bits.Len(uint(len(lists)))) // Such a scan is never paused.
		slices.SortFunc(t.ranked, func(a, b []id) int { return len(a) - len(b) })
		n, entries := 0, 0
		for fewest := len(lists) - least + 1; n < len(lists); n++ {
			if n >= fewest && (n >= fewest+spareLists || len(t.ranked[n]) > probeCost*entries) {
				break
			}
			entries += len(t.ranked[n])
		}
		s.counted, s.probed, s.entries = t.ranked[:n], t.ranked[n:], entries
		return
	case size <= probeCost*(s.entries-size):
		return
	case least == 1:
		// Those who share only the longest list differ only in themselves, so
		// its closest few, one of whom may be the root, stand for all.
		if size <= 2*(t.Rule.Top+1) || t.Rule.MinJaccard.IsSet() {
			return
		}
		s.extra = t.ranker.closestIn(p.keys[longest], lists[longest])
	}
	t.ranked = append(append(append(t.ranked[:0], lists[:longest]...), lists[longest+1:]...), lists[longest])
	s.counted, s.probed, s.entries = t.ranked[:len(lists)-1], t.ranked[len(lists)-1:], s.entries-size+len(s.extra)
}

// verify adds the probed lists to the level's counts, and keeps the members that
// may follow the root and reach least.
func (t *tallier) verify(lv *level, probed [][]id, least int) {
	kept := 0
	for i, member := range lv.members {
		shared := int(lv.shared[i])
		t.lane.Spend(1)
		for left := len(probed); left > 0 && shared+left >= least; left-- {
			list := probed[len(probed)-left]
			t.lane.Spend(bits.Len(uint(len(list))))
			if _, found := sorted.Search(list, member); found {
				shared++
			}
		}
		if shared >= least && (!t.rootIsLeast || t.afterRoot(member)) {
			lv.members[kept], lv.shared[kept] = member, uint32(shared)
			kept++
		}
	}
	lv.members, lv.shared = lv.members[:kept], lv.shared[:kept]
}
