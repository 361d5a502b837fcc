package diff

import (
	"iter"
	"slices"
)

// A probe lists the keys that a pair shares. It is fastest when consecutive pairs have
// one member in common, which it calls the root. There are two ways to do the job:
//
//   - Compare the pair: look up each key of the member that has fewer among the other's
//     keys. This is cheap for one pair, and often stops at the first key. But for m
//     partners with n keys each it may take m·n steps.
//   - Index the root: read the members of all its keys once, and sort them. Then each
//     partner's shared keys lie together. This is costly if the root has a hub.
//
// A probe compares pairs until that has cost as much as the index would, and then builds
// the index. So it takes at most about twice the steps of the better way.
type probe struct {
	*pairing
	// column is the column of the root, or noColumn before the first pair.
	column int
	root   id

	// compared is the number of steps spent on comparisons since the root changed.
	compared int
	// indexCost is the number of entries that the index would have, or 0 if that has not
	// been counted yet.
	indexCost int
	// index has a partner in the high 32 bits of each entry, and a key of the root in the
	// low 32 bits. It is sorted, and empty until it is built.
	index []uint64
}

const noColumn = -1

// sharedKeys yields the non-ignored keys that both members of a pair have.
func (p *probe) sharedKeys(c pair) iter.Seq[joinKey] {
	return func(yield func(joinKey) bool) {
		if root := c.members[c.root]; c.root != p.column || root != p.root {
			*p = probe{pairing: p.pairing, column: c.root, root: root, index: p.index[:0]}
		}
		if len(p.index) == 0 && p.indexPays() {
			p.buildIndex()
		}
		if len(p.index) > 0 {
			p.readIndex(c.members[1-c.root], yield)
		} else {
			p.compare(c.members, yield)
		}
	}
}

func (p *probe) compare(members [2]id, yield func(joinKey) bool) {
	few := 0
	if p.halves[1].Members.Degree(members[1]) < p.halves[0].Members.Degree(members[0]) {
		few = 1
	}
	many := 1 - few
	for own := range p.halves[few].Members.Neighbors(members[few]) {
		p.compared++
		p.lane.Spend(1)
		key, ok := p.match(few, own)
		if ok && p.halves[many].Has(members[many], key[many]) && p.counts(key) && !yield(key) {
			return
		}
	}
}

// indexPays reports whether the comparisons have cost more than the index would. Finding
// that cost takes a pass over the root's keys, so the pass is postponed until the
// comparisons have cost more than it does.
func (p *probe) indexPays() bool {
	if p.compared <= p.halves[p.column].Members.Degree(p.root) {
		return false
	}
	if p.indexCost == 0 {
		other := 1 - p.column
		p.indexCost = 1
		for key := range p.joinedKeys(p.column, p.root) {
			p.indexCost += p.halves[other].Degree(key[other])
		}
	}
	return p.compared > p.indexCost
}

func (p *probe) buildIndex() {
	// No member has the id of this entry. It marks the index as built even if the index has
	// no other entry.
	const sentinel = 1<<64 - 1
	other := 1 - p.column
	p.index = append(p.index, sentinel)
	for key := range p.joinedKeys(p.column, p.root) {
		for partners := range p.lane.Chunks(p.halves[other].Keys, key[other]) {
			for _, partner := range partners {
				p.index = append(p.index, uint64(partner)<<32|uint64(key[p.column]))
			}
		}
	}
	slices.Sort(p.index)
}

func (p *probe) readIndex(partner id, yield func(joinKey) bool) {
	at, _ := slices.BinarySearch(p.index, uint64(partner)<<32)
	for ; id(p.index[at]>>32) == partner; at++ {
		p.lane.Spend(1)
		key, _ := p.match(p.column, id(p.index[at]))
		if !yield(key) {
			return
		}
	}
}

// joinedKeys yields those of a member's non-ignored keys that both halves have.
func (p *pairing) joinedKeys(column int, member id) iter.Seq[joinKey] {
	return func(yield func(joinKey) bool) {
		for own := range p.halves[column].Members.Neighbors(member) {
			p.lane.Spend(1)
			if key, ok := p.joined(column, own); ok && !yield(key) {
				return
			}
		}
	}
}
