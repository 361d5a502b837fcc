package diff

import (
	"cmp"
	"maps"
	"slices"
)

// findLosses notes the tuples that the other pairing lacks, unless they can be part of no row.
func (p *pairing) findLosses(other *pairing) {
	onlyShared := p.wantsDistinct() && !p.rule.MinJaccard.IsSet()
	halves := p.distinctHalves()
	for column := range halves {
		h := &halves[column]
		var tuples []uint64
		for member, key := range h.Stored.Minus(other.halves[column].Stored.View) {
			if h.Flipped {
				member, key = key, member
			}
			if !onlyShared || h.Keys.IsShared(key) {
				tuples = append(tuples, uint64(key)<<32|uint64(member))
			}
		}
		h.setLosses(tuples)
	}
	if len(halves) == 1 {
		p.halves[1].lost = p.halves[0].lost
	}
}

// setLosses takes tuples that have the key above the member.
func (h *half) setLosses(tuples []uint64) {
	slices.Sort(tuples)
	members, first := make([]id, len(tuples)), 0
	h.lost = make(map[id][]id, len(tuples))
	for i, tuple := range tuples {
		members[i] = id(tuple)
		if key := id(tuple >> 32); i+1 == len(tuples) || id(tuples[i+1]>>32) != key {
			h.lost[key], h.losing, first = members[first:i+1], append(h.losing, key), i+1
		}
	}
}

// outgrownKeys returns the keys that count here, and have too many members in the other pairing.
func (p *pairing) outgrownKeys(other *pairing) map[joinKey]bool {
	outgrown := map[joinKey]bool{}
	for _, h := range other.distinctHalves() {
		for _, key := range h.losing {
			if !h.Ignores(key) {
				continue
			}
			if here, ok := p.key(h.Keys.Value(key)); ok {
				outgrown[here] = true
			}
		}
	}
	return outgrown
}

// touchedKeys returns the keys that count here and lose pairs, in the order of their storage.
func (p *pairing) touchedKeys(outgrown map[joinKey]bool) []joinKey {
	var touched []joinKey
	for column, h := range p.distinctHalves() {
		for _, own := range h.losing {
			if key, ok := p.match(column, own); ok && p.counts(key) {
				touched = append(touched, key)
			}
		}
	}
	touched = slices.AppendSeq(touched, maps.Keys(outgrown))
	slices.SortFunc(touched, func(j, k joinKey) int { return cmp.Compare(j[0], k[0]) })
	return slices.Compact(touched)
}
