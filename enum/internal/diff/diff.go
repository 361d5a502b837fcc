// Package diff finds the pairs by which the answers of one query differ at two
// snapshots, without listing either answer.
//
// It finds the pairs that are in one answer and not in the other, and does that in
// both directions: a pair that enters an answer is one that leaves it when the
// snapshots are swapped. In each direction, "here" is the snapshot whose pairs are
// examined, and a tuple or pair is "lost" if it is present here and absent at the other
// snapshot.
//
// Each direction has two stages. The first finds candidates from the tuples that
// differ. It yields each candidate once, however many of its keys changed, and yields the
// candidates of one member consecutively. The second stage checks each candidate at both
// snapshots, with a [probe]. So the work is that of joining the tuples that differ, plus,
// for each member that this join reaches, at most a small multiple of the work of listing
// that member's partners.
package diff

import (
	"iter"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
)

type id = bihash.ID

// A Change is a pair that is in only one of the two answers.
type Change struct {
	Inserted bool
	X1, X2   string
	// Evidence holds the evidence of an inserted pair as a run of one row, without its
	// members. It is nil if the rule asks for none.
	Evidence *lane.Run
}

// Pairs yields each pair that is in the answer over only one of two sets of inputs,
// starting with the pairs that left the answer. It counts its steps on the lane, and ends
// when the lane stops.
func Pairs(l *lane.Lane, rule filter.Rows, before, after []*filter.Input) iter.Seq[Change] {
	return func(yield func(Change) bool) {
		old, now := newPairing(l, rule, before), newPairing(l, rule, after)
		old.findLosses(now)
		now.findLosses(old)
		for gone := range old.pairsNotIn(now) {
			if !yield(Change{X1: gone.texts[0], X2: gone.texts[1]}) {
				return
			}
		}
		for added := range now.pairsNotIn(old) {
			if !yield(Change{Inserted: true, X1: added.texts[0], X2: added.texts[1], Evidence: now.evidence(added.pair)}) {
				return
			}
		}
	}
}

// A pair holds one member for each of the two columns. root is the column of the member that
// consecutive pairs have in common.
type pair struct {
	members [2]id
	root    int
}

type namedPair struct {
	pair
	texts [2]string
}

// pairsNotIn yields the pairs of p's answer that the other's answer lacks.
func (p *pairing) pairsNotIn(other *pairing) iter.Seq[namedPair] {
	return func(yield func(namedPair) bool) {
		candidates := p.pairsLosingKeys
		if p.rule.MinJaccard.IsSet() {
			candidates = p.similarPairsOfChangedMembers
		}
		for c := range candidates(other) {
			p.lane.Spend(1)
			if p.lane.Stopped {
				return
			}
			if p.wantsDistinct() && c.members[0] == c.members[1] {
				continue
			}
			named := namedPair{c, [2]string{p.halves[0].Members.Value(c.members[0]), p.halves[1].Members.Value(c.members[1])}}
			if p.rule.AdmitsPair(named.texts[0], named.texts[1]) && !other.hasPair(named) && !yield(named) {
				return
			}
		}
	}
}
