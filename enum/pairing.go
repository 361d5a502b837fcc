package enum

import (
	"iter"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

// A pairing answers questions about single pairs of a star with k = 2, at one
// snapshot and with nothing prepared.
type pairing struct {
	query     Query
	minShared int
	skipped   map[string]bool
	halves    [2]half
}

// A half is the relation behind one column of a pairing.
type half struct {
	view          *bihash.View
	flipped       bool
	members, keys *bihash.Side
	// lost lists by key, ascending, the members that lack it at another snapshot.
	lost map[id][]id
}

// A joinKey is one key's id in each half.
type joinKey [2]id

func newPairing(snap *dynamic.Snapshot, q Query) *pairing {
	p := &pairing{query: q, minShared: max(q.MinShared, 1), skipped: map[string]bool{}}
	for _, key := range q.SkipKeys {
		p.skipped[key] = true
	}
	for column := range p.halves {
		named := q.Relations[column%len(q.Relations)]
		h := half{view: new(bihash.View), flipped: named.Flip}
		if r, ok := snap.Relation(named.Name); ok {
			h.view = r.View
		}
		h.members, h.keys = sides(h.view, h.flipped)
		p.halves[column] = h
	}
	return p
}

func (h *half) has(member, key id) bool {
	keys := h.members.From(member, key)
	return len(keys) > 0 && keys[0] == key
}

func (h *half) loses(member, key id) bool {
	_, lost := sorted.Search(h.lost[key], member)
	return lost
}

// key finds a key that both halves have and the query does not ignore.
func (p *pairing) key(text string) (joinKey, bool) {
	first, ok := p.halves[0].keys.Lookup(text)
	if !ok {
		return joinKey{}, false
	}
	key, ok := p.match(0, first)
	return key, ok && p.counts(key)
}

// match finds one half's key in the other.
func (p *pairing) match(column int, key id) (both joinKey, ok bool) {
	own, other := p.halves[column].keys, p.halves[1-column].keys
	if both = (joinKey{key, key}); own == other {
		return both, true
	}
	both[1-column], ok = other.Lookup(own.Value(key))
	return both, ok
}

func (p *pairing) counts(key joinKey) bool {
	left, right := p.halves[0].keys, p.halves[1].keys
	if limit := p.query.MaxDegree; limit > 0 && max(left.Degree(key[0]), right.Degree(key[1])) > limit {
		return false
	}
	return len(p.skipped) == 0 || !p.skipped[left.Value(key[0])]
}

// sharedKeys yields the keys of both members, looking up those of the one that
// has fewer among the other's.
func (p *pairing) sharedKeys(a, b id) iter.Seq[joinKey] {
	return func(yield func(joinKey) bool) {
		members, few := [2]id{a, b}, 0
		if p.halves[1].members.Degree(b) < p.halves[0].members.Degree(a) {
			few = 1
		}
		many := 1 - few
		for own := range p.halves[few].members.Neighbors(members[few]) {
			key, ok := p.match(few, own)
			if ok && p.halves[many].has(members[many], key[many]) && p.counts(key) && !yield(key) {
				return
			}
		}
	}
}

// links reports whether two members share enough keys.
func (p *pairing) links(x1, x2 string) bool {
	a, hasA := p.halves[0].members.Lookup(x1)
	b, hasB := p.halves[1].members.Lookup(x2)
	if !hasA || !hasB {
		return false
	}
	shared := 0
	for range p.sharedKeys(a, b) {
		if shared++; shared >= p.minShared {
			return true
		}
	}
	return false
}
