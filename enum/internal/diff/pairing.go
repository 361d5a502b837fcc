package diff

import (
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
)

// A pairing answers questions about single pairs of a star with k = 2, at one
// snapshot. It needs no preparation whose cost grows with the size of the relations.
type pairing struct {
	lane   *lane.Lane
	rule   filter.Rows
	halves [2]half
	probe  probe
	// keyCount is the number of non-ignored keys, or 0 until a score has needed it.
	keyCount int
}

// A half is the relation behind one column of a pairing.
type half struct {
	*filter.Input
	// lost lists, for each key, the members that lack it at the other snapshot, ascending.
	lost map[id][]id
	// losing lists the keys of the map lost in ascending order.
	losing []id
	// sizes caches the number of each member's non-ignored keys.
	sizes map[id]int
}

// A joinKey is the id of one key in each half.
type joinKey [2]id

func newPairing(l *lane.Lane, rule filter.Rows, inputs []*filter.Input) *pairing {
	p := &pairing{lane: l, rule: rule}
	for column := range p.halves {
		p.halves[column] = half{Input: inputs[column], sizes: map[id]int{}}
	}
	p.probe = probe{pairing: p, column: noColumn}
	return p
}

// distinctHalves returns both halves, or only the first if they read the same input.
func (p *pairing) distinctHalves() []half {
	if p.halves[0].Input == p.halves[1].Input {
		return p.halves[:1]
	}
	return p.halves[:]
}

// wantsDistinct reports whether a row needs two different members of one relation, so
// that a key with one member produces no row.
func (p *pairing) wantsDistinct() bool {
	return p.rule.Combinations && p.halves[0].Input == p.halves[1].Input
}

// key finds a key by its text. ok is false unless both halves have it and neither ignores it.
func (p *pairing) key(text string) (key joinKey, ok bool) {
	first, ok := p.halves[0].Keys.Lookup(text)
	if !ok {
		return joinKey{}, false
	}
	return p.joined(0, first)
}

// joined is like the key method, but takes the id of the key in one half.
func (p *pairing) joined(column int, own id) (key joinKey, ok bool) {
	key, ok = p.match(column, own)
	return key, ok && p.counts(key)
}

// match finds a key of one half in the other half.
func (p *pairing) match(column int, key id) (both joinKey, ok bool) {
	own, other := p.halves[column].Keys, p.halves[1-column].Keys
	both = joinKey{key, key}
	if own == other {
		return both, true
	}
	both[1-column], ok = other.Lookup(own.Value(key))
	return both, ok
}

// counts reports whether neither half ignores a key.
func (p *pairing) counts(key joinKey) bool {
	return !p.halves[0].Ignores(key[0]) && !p.halves[1].Ignores(key[1])
}

// size returns the number of a member's keys that are not ignored, including those
// that the other half lacks.
func (p *pairing) size(column int, member id) int {
	h := &p.halves[column]
	if !p.halves[0].IgnoresAny() && !p.halves[1].IgnoresAny() {
		return h.Members.Degree(member)
	}
	size, known := h.sizes[member]
	if !known {
		for key := range h.Members.Neighbors(member) {
			p.lane.Spend(1)
			if both, ok := p.match(column, key); !h.Ignores(key) && (!ok || p.counts(both)) {
				size++
			}
		}
		h.sizes[member] = size
	}
	return size
}

// hasPair reports whether a pair from the other snapshot shares enough keys at this one.
func (p *pairing) hasPair(foreign namedPair) bool {
	own := foreign.pair
	for column, text := range foreign.texts {
		// A member usually keeps its id, which saves the lookup.
		if members := p.halves[column].Members; members.Value(own.members[column]) != text {
			member, ok := members.Lookup(text)
			if !ok {
				return false
			}
			own.members[column] = member
		}
	}
	return p.sharesEnough(own)
}

// sharesEnough reports whether a pair reaches min_shared and min_jaccard.
func (p *pairing) sharesEnough(c pair) bool {
	shared, both := 0, 0
	if p.rule.MinJaccard.IsSet() {
		a, b := p.size(0, c.members[0]), p.size(1, c.members[1])
		if !p.rule.Suffices(min(a, b), max(a, b)) {
			return false
		}
		both = a + b
	}
	for range p.probe.sharedKeys(c) {
		shared++
		if p.rule.Suffices(shared, both-shared) {
			return true
		}
	}
	return false
}
