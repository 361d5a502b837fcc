package diff

import (
	"cmp"
	"context"
	"maps"
	"slices"
)

// Under min_jaccard a pair also leaves when one of its members gains a key that
// the other lacks. So every pair of a member whose keys differ is weighed again.

// similarPairsNotIn is pairsNotIn for a rule with min_jaccard.
func (p *pairing) similarPairsNotIn(ctx context.Context, other *pairing, yield func(a, b id, x1, x2 string) bool) bool {
	changed := p.changedMembers(other)
	for column, members := range changed {
		for member := range members {
			for _, partner := range p.candidates(column, member) {
				if ctx.Err() != nil {
					return false
				}
				a, b := member, partner
				if column == 1 {
					if a, b = partner, member; changed[0][a] {
						continue // The pair was weighed from its other end.
					}
				}
				if !p.makesRow(a, b) {
					continue
				}
				x1, x2 := p.halves[0].Members.Value(a), p.halves[1].Members.Value(b)
				if p.rule.AdmitsPair(x1, x2) && !other.links(a, b, x1, x2) && !yield(a, b, x1, x2) {
					return false
				}
			}
			if ctx.Err() != nil {
				return false
			}
		}
	}
	return true
}

// changedMembers returns each half's members whose keys that count differ in the other pairing.
func (p *pairing) changedMembers(other *pairing) [2]map[id]bool {
	changed, crossed := [2]map[id]bool{{}, {}}, map[string]bool{}
	for _, from := range [...]*pairing{p, other} {
		for column := range from.halves {
			h := &from.halves[column]
			for key, members := range h.lost {
				text := h.Keys.Value(key)
				here, there := p.ignores(text), other.ignores(text)
				if here != there {
					crossed[text] = true
				} else if here {
					continue
				}
				for _, member := range members {
					if own, ok := p.halves[column].Members.Lookup(h.Members.Value(member)); ok {
						changed[column][own] = true
					}
				}
			}
		}
	}
	for column, h := range p.halves {
		for text := range crossed {
			if key, ok := h.Keys.Lookup(text); ok {
				for member := range h.Keys.Neighbors(key) {
					changed[column][member] = true
				}
			}
		}
	}
	if p.rule.Member != "" {
		only, ok := p.halves[0].Members.Lookup(p.rule.Member)
		maps.DeleteFunc(changed[0], func(member id, _ bool) bool { return !ok || member != only })
	}
	return changed
}

// candidates returns, once each, some members of the other half, among whom are
// all that make a row with this one. Whoever must share n of its keys has one
// outside the n−1 largest, so those are not read.
func (p *pairing) candidates(column int, member id) (found []id) {
	own, theirs := &p.halves[column], &p.halves[1-column]
	if column == 1 && p.rule.Member != "" {
		return p.rule.Firsts(theirs.Members)
	}
	var keys []id
	for key := range own.Members.Neighbors(member) {
		if both, ok := p.match(column, key); ok && p.counts(both) {
			keys = append(keys, both[1-column])
		}
	}
	slices.SortFunc(keys, func(j, k id) int { return cmp.Compare(theirs.Degree(j), theirs.Degree(k)) })
	for _, key := range keys[:max(0, len(keys)-p.rule.LeastShared(p.size(column, member))+1)] {
		found = slices.AppendSeq(found, theirs.Keys.Neighbors(key))
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// ignores reports whether either half has a key and ignores it.
func (p *pairing) ignores(text string) bool {
	return slices.ContainsFunc(p.halves[:], func(h half) bool {
		key, ok := h.Keys.Lookup(text)
		return ok && h.Ignores(key)
	})
}

// size counts a member's keys that are not ignored, even those that the other half lacks.
func (p *pairing) size(column int, member id) int {
	h := &p.halves[column]
	if !p.halves[0].IgnoresAny() && !p.halves[1].IgnoresAny() {
		return h.Members.Degree(member)
	}
	size, known := h.sizes[member]
	if !known {
		for key := range h.Members.Neighbors(member) {
			if both, ok := p.match(column, key); !h.Ignores(key) && (!ok || p.counts(both)) {
				size++
			}
		}
		h.sizes[member] = size
	}
	return size
}
