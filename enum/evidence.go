package enum

import (
	"slices"
	"strings"
)

// evidence is a scanner's memory for what rows say about their shared keys.
type evidence struct {
	jaccard  []float64
	keyTexts []string
	keyLists [][]string

	// keyCounts remembers how many keys of a last member are not ignored.
	keyCounts map[id]int
	prefixKey *scratch[uint64]

	order *textOrder
	best  []rival
}

func (e *evidence) release() { wordPool.put(e.prefixKey) }

// weigh is union for rows that depend on the keys that their members share.
func (sc *scanner) weigh(p *prefix) {
	q, lv, ev := &sc.query, &sc.levels[p.depth], &sc.evidence
	listKeys := slices.Contains(q.With, Keys)
	if listKeys {
		slices.SortFunc(p.keys, func(a, b id) int {
			sc.lane.spend(1)
			return strings.Compare(sc.keyText(a), sc.keyText(b))
		})
	}
	sc.tally(p, lv, p.skip)
	if sc.above {
		sc.keepAdmitted(lv)
	}
	if q.Top > 0 {
		sc.keepClosest(lv)
	}
	run := &sc.run
	run.IDs = lv.members
	if slices.Contains(q.With, Shared) {
		run.Shared = lv.shared
	}
	if slices.Contains(q.With, Jaccard) {
		run.Jaccard = sc.jaccard(lv)
	}
	if listKeys {
		sc.group(p, lv)
		ev.keyTexts, ev.keyLists = ev.keyTexts[:0], ev.keyLists[:0]
		for from, to := range sc.lane.spans(0, len(lv.keys)) {
			for _, key := range lv.keys[from:to] {
				ev.keyTexts = append(ev.keyTexts, sc.keyText(key))
			}
		}
		rest := ev.keyTexts
		for _, n := range lv.shared {
			ev.keyLists, rest = append(ev.keyLists, rest[:n:n]), rest[n:]
		}
		run.Keys = ev.keyLists
	}
	sc.lane.emit(run)
}

func (sc *scanner) keepAdmitted(lv *level) {
	kept := 0
	for i, member := range lv.members {
		if sc.lane.spend(1); sc.admits(member) {
			lv.members[kept], lv.shared[kept] = member, lv.shared[i]
			kept++
		}
	}
	lv.members, lv.shared = lv.members[:kept], lv.shared[:kept]
}
