package scan

import (
	"slices"
	"strings"
)

// A keyLister lists the texts of the keys that the members of each row share.
type keyLister struct {
	*workspace
	tallier *tallier

	// prefixTexts has the text of each key of the prefix, and byText has the positions of
	// those texts, sorted by byte order.
	prefixTexts []string
	byText      []uint32
	// keyLists is the result. Its lists lie one after another in keyTexts.
	keyLists [][]string
	keyTexts []string

	text []byte
	page strings.Builder
}

// list returns the texts of the keys that each member of the level shares with the
// prefix, in byte order.
func (k *keyLister) list(p *prefix, lv *level) [][]string {
	k.prefixTexts, k.byText, k.keyTexts, k.keyLists = k.prefixTexts[:0], k.byText[:0], k.keyTexts[:0], k.keyLists[:0]
	for i, key := range p.keys {
		k.lane.Spend(1)
		k.prefixTexts = append(k.prefixTexts, k.keyText(key))
		k.byText = append(k.byText, uint32(i))
	}
	if len(p.keys) == 1 {
		for range lv.members {
			k.keyLists = append(k.keyLists, k.prefixTexts[:1:1])
		}
		return k.keyLists
	}
	if k.listBySearching(lv) {
		return k.keyLists
	}
	slices.SortFunc(k.byText, func(a, b uint32) int {
		k.lane.Spend(1)
		return strings.Compare(k.prefixTexts[a], k.prefixTexts[b])
	})
	k.tallier.group(p, lv, k.byText)
	for from, to := range k.lane.Spans(0, len(lv.keys)) {
		for _, position := range lv.keys[from:to] {
			k.keyTexts = append(k.keyTexts, k.prefixTexts[position])
		}
	}
	rest := k.keyTexts
	for _, n := range lv.shared {
		k.keyLists, rest = append(k.keyLists, rest[:n:n]), rest[n:]
	}
	return k.keyLists
}

// listBySearching fills keyLists by looking for each member in each of the prefix's
// lists. It does nothing, and returns false, unless those lists are very short.
func (k *keyLister) listBySearching(lv *level) bool {
	entries := 0
	for _, list := range k.lists {
		entries += len(list)
		if entries > fewEntries {
			return false
		}
	}
	k.lane.Spend(entries)
	for _, member := range lv.members {
		first := len(k.keyTexts)
		for i, list := range k.lists {
			if slices.Contains(list, member) {
				k.keyTexts = append(k.keyTexts, k.prefixTexts[i])
			}
		}
		keys := slices.Clip(k.keyTexts[first:])
		if len(keys) > 1 {
			slices.Sort(keys)
		}
		k.keyLists = append(k.keyLists, keys)
	}
	return true
}

// keyText returns the text of a key. Callers may keep the string, so texts are
// appended to pages that are never reused. That takes one allocation for many texts.
func (k *keyLister) keyText(key id) string {
	const largestPage = 4096
	if k.KeyIDs != nil {
		key = k.KeyIDs[key]
	}
	k.text = k.KeyTexts.AppendValue(k.text[:0], key)
	if k.page.Cap()-k.page.Len() < len(k.text) {
		size := min(2*k.page.Cap(), largestPage) + len(k.text)
		k.page.Reset()
		k.page.Grow(size)
	}
	k.page.Write(k.text)
	return k.page.String()[k.page.Len()-len(k.text):]
}
