package scan

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/sets"
)

// evidence is a scanner's memory for what rows say about their shared keys.
type evidence struct {
	jaccard []float64

	prefixTexts, keyTexts []string
	byText                []uint32 // positions in prefixTexts
	keyLists              [][]string
	text                  []byte
	page                  strings.Builder

	// keyCounts remembers how many keys of a last member are not ignored.
	keyCounts  map[id]int
	prefixKeys *sets.Scratch[uint64]

	best    []rival
	closest map[id][]id // by key
}

// unionWithEvidence is union for rows that depend on the keys that their members share.
func (sc *scanner) unionWithEvidence(p *prefix) {
	q, lv, run := &sc.Rule, &sc.levels[p.depth], &sc.run
	if sc.tally(p, lv, p.skip); len(lv.members) == 0 {
		return
	}
	if q.Top > 0 {
		sc.keepClosest(lv, q.Top)
	}
	run.IDs = lv.members
	if q.With&filter.WithShared != 0 {
		run.Shared = lv.shared
	}
	if q.With&filter.WithJaccard != 0 {
		run.Jaccard = sc.jaccard(lv)
	}
	if q.With&filter.WithKeys != 0 {
		run.Keys = sc.listKeys(p, lv)
	}
	sc.lane.Emit(run)
}

// listKeys returns the texts of each member's shared keys, in byte order.
func (sc *scanner) listKeys(p *prefix, lv *level) [][]string {
	ev := &sc.evidence
	ev.prefixTexts, ev.byText, ev.keyTexts, ev.keyLists = ev.prefixTexts[:0], ev.byText[:0], ev.keyTexts[:0], ev.keyLists[:0]
	for i, key := range p.keys {
		sc.lane.Spend(1)
		ev.prefixTexts, ev.byText = append(ev.prefixTexts, sc.keyText(key)), append(ev.byText, uint32(i))
	}
	if len(p.keys) == 1 {
		for range lv.members {
			ev.keyLists = append(ev.keyLists, ev.prefixTexts[:1:1])
		}
		return ev.keyLists
	}
	slices.SortFunc(ev.byText, func(a, b uint32) int {
		sc.lane.Spend(1)
		return strings.Compare(ev.prefixTexts[a], ev.prefixTexts[b])
	})
	sc.group(p, lv, ev.byText)
	for from, to := range sc.lane.Spans(0, len(lv.keys)) {
		for _, position := range lv.keys[from:to] {
			ev.keyTexts = append(ev.keyTexts, ev.prefixTexts[position])
		}
	}
	rest := ev.keyTexts
	for _, n := range lv.shared {
		ev.keyLists, rest = append(ev.keyLists, rest[:n:n]), rest[n:]
	}
	return ev.keyLists
}

// keyText returns a key's text. Callers may keep it, so texts are written one
// after another into memory that is never used again.
func (sc *scanner) keyText(key id) string {
	const largestPage = 4096
	ev := &sc.evidence
	if sc.KeyIDs != nil {
		key = sc.KeyIDs[key]
	}
	ev.text = sc.KeyTexts.AppendValue(ev.text[:0], key)
	if ev.page.Cap()-ev.page.Len() < len(ev.text) {
		size := min(2*ev.page.Cap(), largestPage) + len(ev.text)
		ev.page.Reset()
		ev.page.Grow(size)
	}
	ev.page.Write(ev.text)
	return ev.page.String()[ev.page.Len()-len(ev.text):]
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
