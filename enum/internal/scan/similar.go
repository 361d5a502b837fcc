package scan

import (
	"math"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A member's size is the number of its keys that count. The measures of
// similarity set the keys that a row's members share against their sizes.

// measure appends a similarity for each member of the last level.
func (sc *scanner) measure(dst []float64, e filter.Evidence, lv *level) []float64 {
	if e == filter.WithJaccard {
		for i, union := range sc.unions(lv) {
			dst = append(dst, float64(lv.shared[i])/float64(union))
		}
		return dst
	}
	a := float64(sc.rootSize())
	for i, member := range lv.members {
		sc.lane.Spend(1)
		shared, b := float64(lv.shared[i]), float64(sc.partnerSize(member))
		if e == filter.WithCosine {
			dst = append(dst, shared/math.Sqrt(a*b))
		} else {
			dst = append(dst, shared/min(a, b))
		}
	}
	return dst
}

// scores appends numbers that rank the level's members as the rule's similarity does.
func (sc *scanner) scores(dst []float64, lv *level) []float64 {
	if sc.Rule.By != filter.WithCosine {
		return sc.measure(dst, sc.Rule.By, lv)
	}
	// Rounding a square root could break a tie.
	for i, member := range lv.members {
		sc.lane.Spend(1)
		shared := float64(lv.shared[i])
		dst = append(dst, shared*shared/float64(sc.partnerSize(member)))
	}
	return dst
}

// keepSimilar drops the members of the last level whose rows miss min_jaccard.
func (sc *scanner) keepSimilar(lv *level) {
	kept := 0
	for i, union := range sc.unions(lv) {
		if sc.Rule.MinJaccard.ReachedBy(int(lv.shared[i]), union) {
			lv.members[kept], lv.shared[kept] = lv.members[i], lv.shared[i]
			kept++
		}
	}
	lv.members, lv.shared = lv.members[:kept], lv.shared[:kept]
}

// unions returns, for each member of the last level, how many keys any member of its row has.
func (sc *scanner) unions(lv *level) []int {
	ev, last := &sc.evidence, len(sc.Values)-1
	ev.unions = ev.unions[:0]
	if last == 1 {
		size := sc.rootSize()
		for i, member := range lv.members {
			sc.lane.Spend(1)
			ev.unions = append(ev.unions, size+sc.partnerSize(member)-int(lv.shared[i]))
		}
		return ev.unions
	}

	if ev.prefixKeys == nil {
		ev.prefixKeys = sets.BorrowBits(sc.KeyBound)
	}
	marked, inPrefix := sets.Bits(ev.prefixKeys.Items), 0
	for column, member := range sc.run.Fixed[:last] {
		inPrefix += sc.countKeys(column, member, marked)
		for chunk := range sc.lane.Chunks(sc.MemberKeys[column], member) {
			marked.Add(chunk)
		}
	}
	for _, member := range lv.members {
		ev.unions = append(ev.unions, inPrefix+sc.countKeys(last, member, marked))
	}
	for column, member := range sc.run.Fixed[:last] {
		for chunk := range sc.lane.Chunks(sc.MemberKeys[column], member) {
			marked.Remove(chunk)
		}
	}
	return ev.unions
}

// countKeys counts a member's keys that are neither ignored nor marked.
func (sc *scanner) countKeys(column int, member id, marked sets.Bits) (n int) {
	if marked == nil && sc.Counted == nil {
		_, n = sc.MemberKeys[column].Head(member)
		return n
	}
	for chunk := range sc.lane.Chunks(sc.MemberKeys[column], member) {
		for _, key := range chunk {
			if (marked == nil || !marked.Has(key)) && (sc.Counted == nil || !sc.Counted.Ignores(key)) {
				n++
			}
		}
	}
	return n
}

// rootSize counts the root's keys, at most once.
func (sc *scanner) rootSize() int {
	if sc.size == 0 {
		sc.size = sc.countKeys(0, sc.root, nil)
	}
	return sc.size
}

// partnerSize counts the keys of a pair's second member, at most once.
func (sc *scanner) partnerSize(member id) int {
	if sc.Counted == nil {
		return sc.countKeys(1, member, nil)
	}
	ev := &sc.evidence
	n, known := ev.sizes[member]
	if !known {
		if ev.sizes == nil {
			ev.sizes = map[id]int{}
		}
		n = sc.countKeys(1, member, nil)
		ev.sizes[member] = n
	}
	return n
}
