package diff

import (
	"iter"
	"maps"
	"slices"

	"github.com/costar-db/costar/enum/internal/similar"
)

// This file compares the answers at two snapshots when min_jaccard is set. A pair can
// then also leave the answer when one of its members gains a key that the other lacks. So
// every pair that contains a member whose keys have changed must be checked.

// similarPairsOfChangedMembers yields, once each, the pairs that reach the thresholds at
// this snapshot and have a member whose keys differ at the other snapshot.
func (p *pairing) similarPairsOfChangedMembers(other *pairing) iter.Seq[pair] {
	return func(yield func(pair) bool) {
		changed := p.changedMembers(other)
		for column, members := range changed {
			// A pair of two changed members is found from its first column.
			isDone := func(partner id) bool { return column == 1 && changed[0][partner] }
			for c := range p.similarPairsOf(column, members, isDone) {
				if !yield(c) {
					return
				}
			}
		}
	}
}

// similarPairsOf yields the pairs that have one of the given members in the given column.
// It skips the partners for which isDone returns true.
func (p *pairing) similarPairsOf(column int, members map[id]bool, isDone func(partner id) bool) iter.Seq[pair] {
	return func(yield func(pair) bool) {
		across := 1 - column
		if column == 1 && p.rule.Member != "" {
			// The query's one member is the only possible partner.
			for _, only := range slices.DeleteFunc(p.rule.Firsts(p.halves[0].Members), isDone) {
				for member := range members {
					c := pair{members: [2]id{only, member}}
					if p.lane.Stopped || p.sharesEnough(c) && !yield(c) {
						return
					}
				}
			}
			return
		}
		sizeOf := func(partner id) int { return p.size(across, partner) }
		finder := similar.NewFinder(p.lane, &p.rule, p.halves[across].Input, sizeOf, isDone)
		var keys []id
		for member := range members {
			if p.lane.Stopped {
				return
			}
			keys = keys[:0]
			for key := range p.joinedKeys(column, member) {
				keys = append(keys, key[across])
			}
			c := pair{root: column}
			c.members[column] = member
			for _, partner := range finder.Partners(keys, p.size(column, member)) {
				c.members[across] = partner
				if !yield(c) {
					return
				}
			}
		}
	}
}

// changedMembers returns, for each column, the members whose non-ignored keys are different
// at the other snapshot.
func (p *pairing) changedMembers(other *pairing) [2]map[id]bool {
	changed := [2]map[id]bool{{}, {}}
	// crossed has the keys that are ignored at only one snapshot, because their degree
	// crossed max_degree.
	crossed := map[string]bool{}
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
				p.lane.Spend(len(members))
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

// ignores reports whether either half has a key and ignores it.
func (p *pairing) ignores(text string) bool {
	return slices.ContainsFunc(p.halves[:], func(h half) bool {
		key, ok := h.Keys.Lookup(text)
		return ok && h.Ignores(key)
	})
}
