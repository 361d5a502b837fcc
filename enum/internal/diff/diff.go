// Package diff finds the pairs by which two answers differ, and lists neither.
// A pair leaves an answer by losing a shared key, so it joins just the tuples
// that differ. Entering is leaving, seen backwards.
package diff

import (
	"context"
	"iter"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

type id = bihash.ID

// Pairs gives to yield, once each, the pairs that are in the answer over only
// one of two sets of inputs: first those that left. It ends early if ctx does.
func Pairs(ctx context.Context, rule filter.Rows, before, after []*filter.Input, yield func(inserted bool, x1, x2 string, e Evidence) bool) {
	old, now := newPairing(rule, before), newPairing(rule, after)
	old.findLosses(now)
	now.findLosses(old)
	if old.pairsNotIn(ctx, now, func(_, _ id, x1, x2 string) bool { return yield(false, x1, x2, Evidence{}) }) {
		now.pairsNotIn(ctx, old, func(a, b id, x1, x2 string) bool { return yield(true, x1, x2, now.evidence(a, b)) })
	}
}

// pairsNotIn yields the pairs of p's answer that the other's lacks, and reports
// whether it got to the end.
func (p *pairing) pairsNotIn(ctx context.Context, other *pairing, yield func(a, b id, x1, x2 string) bool) bool {
	if p.rule.MinJaccard.IsSet() {
		return p.similarPairsNotIn(ctx, other, yield)
	}
	outgrown, distinct := p.outgrownKeys(other), p.wantsDistinct()
	for keys := range slices.Chunk(p.touchedKeys(outgrown), keysAtOnce) {
		p.prefetch(keys, other)
		for _, key := range keys {
			for a, b := range p.pairsLosing(key, outgrown[key]) {
				if ctx.Err() != nil {
					return false
				}
				if distinct && a == b {
					continue
				}
				x1, x2 := p.halves[0].Members.Value(a), p.halves[1].Members.Value(b)
				if p.rule.AdmitsPair(x1, x2) && p.breaksAt(a, b, key, outgrown) && !other.links(a, b, x1, x2) && !yield(a, b, x1, x2) {
					return false
				}
			}
		}
	}
	return true
}

// wantsDistinct reports whether a row needs two members of one relation, so that a private key gives none.
func (p *pairing) wantsDistinct() bool {
	return p.rule.Combinations && p.halves[0].Input == p.halves[1].Input
}

// keysAtOnce is how many keys wait for memory together.
const keysAtOnce = 128

// prefetch asks for what the pairs of some keys will read. In a large relation each of those reads misses the cache.
func (p *pairing) prefetch(keys []joinKey, other *pairing) {
	const mostMembers = 8 // More share the wait among many pairs anyway.
	if p.rule.Member != "" {
		return
	}
	own, members := make([]id, len(keys)), make([]id, 0, len(keys)*mostMembers)
	for column, h := range p.distinctHalves() {
		for i, key := range keys {
			own[i] = key[column]
		}
		h.Keys.Prefetch(own)
		members = members[:0]
		for _, key := range own {
			first, _ := h.Keys.Head(key)
			members = append(members, first[:min(len(first), mostMembers)]...)
		}
		for _, side := range [...]*bihash.Side{h.Members, other.halves[column].Members} {
			side.PrefetchValues(members)
			side.Prefetch(members)
		}
	}
}

// pairsLosing yields the pairs that share a key here but not in the other pairing.
func (p *pairing) pairsLosing(key joinKey, whole bool) iter.Seq2[id, id] {
	left, right := &p.halves[0], &p.halves[1]
	firsts := left.Keys.Neighbors(key[0])
	if p.rule.Member != "" {
		firsts = func(yield func(id) bool) {
			if a, ok := left.Members.Lookup(p.rule.Member); ok && left.Has(a, key[0]) {
				yield(a)
			}
		}
	} else if !whole && len(right.lost[key[1]]) == 0 {
		firsts = slices.Values(left.lost[key[0]])
	}
	allSeconds, lostSeconds := right.Keys.Neighbors(key[1]), slices.Values(right.lost[key[1]])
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
func (p *pairing) breaksAt(a, b id, key joinKey, outgrown map[joinKey]bool) bool {
	shared, kept := 0, 0
	for k := range p.sharedKeys(a, b) {
		shared++
		if outgrown[k] || p.halves[0].loses(a, k[0]) || p.halves[1].loses(b, k[1]) {
			if k[0] < key[0] {
				return false
			}
		} else if kept++; kept >= p.rule.MinShared {
			return false
		}
	}
	return shared >= p.rule.MinShared
}

// A pairing answers questions about single pairs of a star with k = 2, at one
// snapshot and with nothing prepared.
type pairing struct {
	rule   filter.Rows
	halves [2]half
}

func newPairing(rule filter.Rows, inputs []*filter.Input) *pairing {
	return &pairing{rule, [2]half{{Input: inputs[0], sizes: map[id]int{}}, {Input: inputs[1], sizes: map[id]int{}}}}
}

// distinctHalves has just the first half if both read the same.
func (p *pairing) distinctHalves() []half {
	if p.halves[0].Input == p.halves[1].Input {
		return p.halves[:1]
	}
	return p.halves[:]
}

// A half is the relation behind one column of a pairing.
type half struct {
	*filter.Input
	// lost lists by key, ascending, the members that lack it at another snapshot.
	lost map[id][]id
	// losing has those keys, ascending.
	losing []id
	// sizes remembers how many of a member's keys count.
	sizes map[id]int
}

// A joinKey is one key's id in each half.
type joinKey [2]id

func (h *half) loses(member, key id) bool {
	_, lost := sorted.Search(h.lost[key], member)
	return lost
}

// key finds a key that both halves have and the query does not ignore.
func (p *pairing) key(text string) (joinKey, bool) {
	first, ok := p.halves[0].Keys.Lookup(text)
	if !ok {
		return joinKey{}, false
	}
	key, ok := p.match(0, first)
	return key, ok && p.counts(key)
}

// match finds one half's key in the other.
func (p *pairing) match(column int, key id) (both joinKey, ok bool) {
	own, other := p.halves[column].Keys, p.halves[1-column].Keys
	if both = (joinKey{key, key}); own == other {
		return both, true
	}
	both[1-column], ok = other.Lookup(own.Value(key))
	return both, ok
}

func (p *pairing) counts(key joinKey) bool {
	return !p.halves[0].Ignores(key[0]) && !p.halves[1].Ignores(key[1])
}

// sharedKeys yields the keys of both members, looking up those of the one that
// has fewer among the other's.
func (p *pairing) sharedKeys(a, b id) iter.Seq[joinKey] {
	return func(yield func(joinKey) bool) {
		members, few := [2]id{a, b}, 0
		if p.halves[1].Members.Degree(b) < p.halves[0].Members.Degree(a) {
			few = 1
		}
		many := 1 - few
		for own := range p.halves[few].Members.Neighbors(members[few]) {
			key, ok := p.match(few, own)
			if ok && p.halves[many].Has(members[many], key[many]) && p.counts(key) && !yield(key) {
				return
			}
		}
	}
}

// links reports whether two members share enough keys. a and b are their ids at another snapshot.
func (p *pairing) links(a, b id, x1, x2 string) bool {
	a, ok := p.halves[0].member(x1, a)
	if ok {
		b, ok = p.halves[1].member(x2, b)
	}
	return ok && p.makesRow(a, b)
}

// member finds a member, who most likely has kept its id.
func (h *half) member(text string, likely id) (id, bool) {
	if h.Members.Value(likely) == text {
		return likely, true
	}
	return h.Members.Lookup(text)
}

// makesRow is links for ids.
func (p *pairing) makesRow(a, b id) bool {
	shared, both := 0, 0
	if p.rule.MinJaccard.IsSet() {
		sizeA, sizeB := p.size(0, a), p.size(1, b)
		if both = sizeA + sizeB; !p.rule.Suffices(min(sizeA, sizeB), max(sizeA, sizeB)) {
			return false
		}
	}
	for range p.sharedKeys(a, b) {
		if shared++; p.rule.Suffices(shared, both-shared) {
			return true
		}
	}
	return false
}
