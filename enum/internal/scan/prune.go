package scan

import (
	"math/bits"
	"slices"

	"github.com/costar-db/costar/internal/kernel/sorted"
)

// If a member shares n of a prefix's keys, it is still in at least one of their lists
// after any n−1 lists are set aside. So only the lists of the rarest keys need to be
// counted, and the members found there are then looked up in the other lists. This is the
// prefix filter of set-similarity joins.

const (
	// probeCost is about how many entries can be counted in the time of one binary
	// search.
	probeCost = 8
	// extraLists is how many lists are counted beyond the required minimum. Each extra list
	// raises the count that a member needs before it is looked up at all.
	extraLists = 2
)

// A listSplit divides a prefix's lists into those that tally reads in full, and those in
// which it only looks members up.
type listSplit struct {
	counted, probed [][]id
	// extra lists members to look up even if no counted list has them.
	extra []id
	// entries is the total length of counted and extra.
	entries int
}

// setAside moves the longest lists from counted to probed, if that is faster and still
// finds every member that shares the required number of keys, least.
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
		t.lane.Steps += uint64(len(lists) * bits.Len(uint(len(lists)))) // A scan with a threshold is never paused.
		slices.SortFunc(t.ranked, func(a, b []id) int { return len(a) - len(b) })
		n, entries := 0, 0
		for fewest := len(lists) - least + 1; n < len(lists); n++ {
			if n >= fewest && (n >= fewest+extraLists || len(t.ranked[n]) > probeCost*entries) {
				break
			}
			entries += len(t.ranked[n])
		}
		s.counted, s.probed, s.entries = t.ranked[:n], t.ranked[n:], entries
		return
	case size <= probeCost*(s.entries-size):
		return
	case least == 1:
		// This is a query for top. The members that share only the longest list with the
		// root need not all be ranked: the closest few of that list are enough.
		if size <= 2*(t.Rule.Top+1) || t.Rule.MinJaccard.IsSet() {
			return
		}
		s.extra = t.ranker.closestIn(p.keys[longest], lists[longest])
	}
	t.ranked = append(append(append(t.ranked[:0], lists[:longest]...), lists[longest+1:]...), lists[longest])
	s.counted, s.probed, s.entries = t.ranked[:len(lists)-1], t.ranked[len(lists)-1:], s.entries-size+len(s.extra)
}

// verify looks the level's members up in the probed lists and adds to their counts. It
// keeps the members whose count reaches the minimum, least, and that may follow the root.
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
