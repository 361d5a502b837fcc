package enum

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/costar-db/costar/dynamic"
)

// A Change is a pair that has entered or left an answer.
type Change struct {
	Inserted bool
	X1, X2   string
}

// Changes yields, once each, the pairs that are in a star query's answer at
// only one of two snapshots. A relation that a snapshot lacks counts as empty.
// It ends early if ctx does, so check ctx afterwards.
//
// Neither answer is listed. A pair can only leave an answer by losing a shared
// key, so the work is that of joining the tuples that differ, and of comparing
// the keys of the pairs that this gives. Entering is leaving, seen backwards.
func Changes(ctx context.Context, before, after *dynamic.Snapshot, q Query) (iter.Seq[Change], error) {
	if err := q.Validate(); err != nil {
		return nil, err
	}
	q = q.withDefaults()
	if err := q.checkWatchable(); err != nil {
		return nil, err
	}
	return func(yield func(Change) bool) {
		old, now := newPairing(before, q), newPairing(after, q)
		old.findLosses(now)
		now.findLosses(old)
		for x1, x2 := range old.pairsNotIn(ctx, now) {
			if !yield(Change{false, x1, x2}) {
				return
			}
		}
		for x1, x2 := range now.pairsNotIn(ctx, old) {
			if !yield(Change{true, x1, x2}) {
				return
			}
		}
	}, nil
}

func (q Query) checkWatchable() *ParamError {
	const senseless = "has no meaning for a feed of changes"
	switch {
	case q.K != 2:
		return &ParamError{"k", fmt.Sprintf("a feed follows pairs, but k is %d", q.K), "use k=2"}
	case q.Shape != Star:
		return &ParamError{"shape", "a feed follows a star", "for a path over a and b, use the star over a,b:flip"}
	case len(q.With) > 0:
		return &ParamError{"with", senseless, "query a new pair with member for its evidence"}
	case q.Top > 0:
		return &ParamError{"top", senseless, "use min_shared to follow only close pairs"}
	case q.Algorithm != AlgorithmAuto:
		return &ParamError{"algorithm", senseless, "leave algorithm out"}
	}
	return nil
}

// findLosses notes the tuples that the other pairing lacks.
func (p *pairing) findLosses(other *pairing) {
	for column := range p.halves {
		h, theirs := &p.halves[column], other.halves[column].view
		if column == 1 && p.query.selfJoin() {
			h.lost = p.halves[0].lost
			break
		}
		h.lost = map[id][]id{}
		for member, key := range h.view.Minus(theirs) {
			if h.flipped {
				member, key = key, member
			}
			h.lost[key] = append(h.lost[key], member)
		}
		for _, members := range h.lost {
			slices.Sort(members)
		}
	}
}

// touchedKeys returns the keys that count here and have lost or gained a
// tuple. It maps each to whether it has stopped counting altogether.
func (p *pairing) touchedKeys(other *pairing) map[joinKey]bool {
	touched := map[joinKey]bool{}
	for _, h := range [...]*half{&p.halves[0], &p.halves[1], &other.halves[0], &other.halves[1]} {
		for key := range h.lost {
			text := h.keys.Value(key)
			if here, ok := p.key(text); ok {
				_, still := other.key(text)
				touched[here] = !still
			}
		}
	}
	return touched
}

// pairsNotIn yields the pairs of p's answer that the other's lacks.
func (p *pairing) pairsNotIn(ctx context.Context, other *pairing) iter.Seq2[string, string] {
	return func(yield func(x1, x2 string) bool) {
		touched := p.touchedKeys(other)
		for key, whole := range touched {
			for a, b := range p.pairsLosing(key, whole) {
				if ctx.Err() != nil {
					return
				}
				x1, x2 := p.halves[0].members.Value(a), p.halves[1].members.Value(b)
				if p.query.listsPair(x1, x2) && p.breaksAt(a, b, key, touched) && !other.links(x1, x2) && !yield(x1, x2) {
					return
				}
			}
		}
	}
}

// listsPair reports whether two members that share enough keys make a row.
func (q Query) listsPair(x1, x2 string) bool {
	return q.Part.holds(x1) && (!q.Combinations || x1 < x2 || q.Member != "" && x1 != x2)
}

// pairsLosing yields the pairs that share a key here but not in the other pairing.
func (p *pairing) pairsLosing(key joinKey, whole bool) iter.Seq2[id, id] {
	left, right := &p.halves[0], &p.halves[1]
	firsts := left.keys.Neighbors(key[0])
	if p.query.Member != "" {
		firsts = func(yield func(id) bool) {
			if a, ok := left.members.Lookup(p.query.Member); ok && left.has(a, key[0]) {
				yield(a)
			}
		}
	} else if !whole && len(right.lost[key[1]]) == 0 {
		firsts = slices.Values(left.lost[key[0]])
	}
	allSeconds, lostSeconds := right.keys.Neighbors(key[1]), slices.Values(right.lost[key[1]])
	return func(yield func(a, b id) bool) {
		for a := range firsts {
			seconds := lostSeconds
			if whole || left.loses(a, key[0]) {
				seconds = allSeconds
			}
			for b := range seconds {
				if !yield(a, b) {
					return
				}
			}
		}
	}
}

// breaksAt reports whether a pair shares enough keys here, keeps too few of
// them, and loses none that is lower than key. That last test lets only one of
// the keys that it loses report the pair, with no record of those reported.
func (p *pairing) breaksAt(a, b id, key joinKey, touched map[joinKey]bool) bool {
	shared, kept := 0, 0
	for k := range p.sharedKeys(a, b) {
		shared++
		if touched[k] || p.halves[0].loses(a, k[0]) || p.halves[1].loses(b, k[1]) {
			if k[0] < key[0] {
				return false
			}
		} else if kept++; kept >= p.minShared {
			return false
		}
	}
	return shared >= p.minShared
}
