package scan

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/sets"
)

// evidence is a scanner's memory for what rows say about their shared keys.
type evidence struct {
	jaccard  []float64
	keyTexts []string
	keyLists [][]string

	// keyCounts remembers how many keys of a last member are not ignored.
	keyCounts  map[id]int
	prefixKeys *sets.Scratch[uint64]

	order *sets.TextOrder
	best  []rival
}

// unionWithEvidence is union for rows that depend on the keys that their members share.
func (sc *scanner) unionWithEvidence(p *prefix) {
	q, lv, ev := &sc.Rule, &sc.levels[p.depth], &sc.evidence
	listKeys := q.With&filter.WithKeys != 0
	if listKeys {
		slices.SortFunc(p.keys, func(a, b id) int {
			sc.lane.Spend(1)
			return strings.Compare(sc.KeyText(a), sc.KeyText(b))
		})
	}
	sc.tally(p, lv, p.skip)
	if q.Top > 0 {
		sc.keepClosest(lv)
	}
	run := &sc.run
	run.IDs = lv.members
	if q.With&filter.WithShared != 0 {
		run.Shared = lv.shared
	}
	if q.With&filter.WithJaccard != 0 {
		run.Jaccard = sc.jaccard(lv)
	}
	if listKeys {
		sc.group(p, lv)
		ev.keyTexts, ev.keyLists = ev.keyTexts[:0], ev.keyLists[:0]
		for from, to := range sc.lane.Spans(0, len(lv.keys)) {
			for _, key := range lv.keys[from:to] {
				ev.keyTexts = append(ev.keyTexts, sc.KeyText(key))
			}
		}
		rest := ev.keyTexts
		for _, n := range lv.shared {
			ev.keyLists, rest = append(ev.keyLists, rest[:n:n]), rest[n:]
		}
		run.Keys = ev.keyLists
	}
	sc.lane.Emit(run)
}

// jaccard returns, for each member of the last level, the keys that its row
// shares over the keys that any of the row's members has.
func (sc *scanner) jaccard(lv *level) []float64 {
	ev, last := &sc.evidence, len(sc.Values)-1
	ev.jaccard = ev.jaccard[:0]
	if len(lv.members) == 0 {
		return nil
	}
	if last == 1 {
		rootKeys := sc.countKeys(0, sc.root, nil)
		for i, member := range lv.members {
			sc.lane.Spend(1)
			shared := int(lv.shared[i])
			ev.jaccard = append(ev.jaccard, float64(shared)/float64(rootKeys+sc.partnerKeys(member)-shared))
		}
		return ev.jaccard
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
	for i, member := range lv.members {
		ev.jaccard = append(ev.jaccard, float64(lv.shared[i])/float64(inPrefix+sc.countKeys(last, member, marked)))
	}
	for column, member := range sc.run.Fixed[:last] {
		for chunk := range sc.lane.Chunks(sc.MemberKeys[column], member) {
			marked.Remove(chunk)
		}
	}
	return ev.jaccard
}

// countKeys counts a member's keys that are neither ignored nor marked.
func (sc *scanner) countKeys(column int, member id, marked sets.Bits) (n int) {
	for chunk := range sc.lane.Chunks(sc.MemberKeys[column], member) {
		for _, key := range chunk {
			if (marked == nil || !marked.Has(key)) && (sc.Counted == nil || !sc.Counted.Ignores(key)) {
				n++
			}
		}
	}
	return n
}

// partnerKeys counts the keys of a pair's second member, at most once.
func (sc *scanner) partnerKeys(member id) int {
	if sc.Counted == nil {
		_, degree := sc.MemberKeys[1].Head(member)
		return degree
	}
	ev := &sc.evidence
	n, known := ev.keyCounts[member]
	if !known {
		if ev.keyCounts == nil {
			ev.keyCounts = map[id]int{}
		}
		n = sc.countKeys(1, member, nil)
		ev.keyCounts[member] = n
	}
	return n
}
