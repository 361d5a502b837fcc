package scan

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/sets"
)

// evidence is a scanner's memory for what rows say about their shared keys.
type evidence struct {
	unions []int
	scores []float64

	prefixTexts, keyTexts []string
	byText                []uint32 // positions in prefixTexts
	keyLists              [][]string
	text                  []byte
	page                  strings.Builder

	// sizes remembers how many keys of a last member are not ignored.
	sizes      map[id]int
	prefixKeys *sets.Scratch[uint64]

	best    []rival
	closest map[standing][]id
}

// unionWithEvidence is union for rows that depend on the keys that their members share.
func (sc *scanner) unionWithEvidence(p *prefix) {
	q, lv, run := &sc.Rule, &sc.levels[p.depth], &sc.run
	if sc.matches {
		sc.match(p, lv)
	} else if sc.tally(p, lv, p.skip); q.MinJaccard.IsSet() && len(lv.members) > 0 {
		sc.keepSimilar(lv)
	}
	if len(lv.members) == 0 {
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
		run.Jaccard = sc.measure(run.Jaccard[:0], filter.WithJaccard, lv)
	}
	if q.With&filter.WithCosine != 0 {
		run.Cosine = sc.measure(run.Cosine[:0], filter.WithCosine, lv)
	}
	if q.With&filter.WithOverlap != 0 {
		run.Overlap = sc.measure(run.Overlap[:0], filter.WithOverlap, lv)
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
	if sc.listFewKeys(lv) {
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

// listFewKeys does the rest of listKeys by searching the lists, if they are that short.
func (sc *scanner) listFewKeys(lv *level) bool {
	ev, entries := &sc.evidence, 0
	for _, list := range sc.lists {
		if entries += len(list); entries > fewEntries {
			return false
		}
	}
	sc.lane.Spend(entries)
	for _, member := range lv.members {
		first := len(ev.keyTexts)
		for i, list := range sc.lists {
			if slices.Contains(list, member) {
				ev.keyTexts = append(ev.keyTexts, ev.prefixTexts[i])
			}
		}
		keys := slices.Clip(ev.keyTexts[first:])
		if ev.keyLists = append(ev.keyLists, keys); len(keys) > 1 {
			slices.Sort(keys)
		}
	}
	return true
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
