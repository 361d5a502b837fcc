package scan

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/internal/kernel/cow"
)

// This file finds the pairs of one relation that reach min_jaccard, without counting the
// entries of any member list. Candidates come from the root's rarest keys (the prefix
// filter). They must have about as many keys as the root (the size filter), and a similar
// signature (the bitmap filter). Only then are their keys compared with the root's.
//
// A combination is found from the member with fewer keys. That member must share a larger
// fraction of its keys, so fewer lists have to be read.
//
// Package similar does the same job for one member at a time. This code is several times
// as fast for a whole relation, because it keeps a sketch of every member that it meets.

const (
	// shortList is the length up to which the members of a list are tested one by one,
	// and shortSketchedList is the same limit for when their sketches are cached. A longer
	// list is sorted by size once.
	shortList, shortSketchedList = 64, 256
	// rareEnough is the degree below which it does not pay to look for a rarer key.
	rareEnough = 8
	// maxSigned is the number of keys above which a 64-bit signature rules out few
	// candidates.
	maxSigned = 128
)

// A sketch is a summary of a member, which rules out most candidates before their keys
// are read.
type sketch struct {
	// rank has the member's size (its number of keys) in the high 32 bits and its id in the
	// low 32 bits.
	rank uint64
	// signature has one bit flipped for each key, chosen by a hash. So two members
	// differ in at least as many keys as their signatures differ in bits.
	signature uint64
}

func rankOf(size int, member id) uint64 { return uint64(size)<<32 | uint64(member) }

// A matcher finds the partners of a root that reach min_jaccard.
type matcher struct {
	*workspace
	scorer *scorer
	// smallerFirst is set if a combination is found from its member of lower rank,
	// instead of the one with the lower id.
	smallerFirst bool

	// sketches caches, for each long list, the sketches of its members in order of rank.
	sketches cow.Vector[[]sketch]
	// byMember caches the sketch of each member. It is allocated once it is clear that
	// the scan will meet most members.
	byMember []sketch
	rarest   []uint64 // each entry has a degree in the high 32 bits and a key in the low 32 bits
	keys     []id
}

// newMatcher returns nil unless the query asks for the pairs of one relation with min_jaccard.
func newMatcher(w *workspace, s *scorer) *matcher {
	if !w.IsSelf || len(w.Hops) > 1 || !w.Rule.MinJaccard.IsSet() {
		return nil
	}
	return &matcher{workspace: w, scorer: s, smallerFirst: w.Rule.Combinations && !w.rootFirst}
}

// minSharedOfRoot returns the fewest keys that a root of the given size shares in any row
// that it begins.
func (m *matcher) minSharedOfRoot(size int) int {
	if m.smallerFirst {
		return m.Rule.LeastSharedBy(size, size)
	}
	return m.Rule.LeastShared(size)
}

// keepPromising drops, in place, the roots that have too many unshared keys to be
// similar to any other member.
func (m *matcher) keepPromising(roots []id) []id {
	kept := roots[:0]
	for _, root := range roots {
		keys, size := m.RootKeys.Head(root)
		allowed := size - m.minSharedOfRoot(size)
		for i := 0; i < len(keys) && allowed >= 0; i++ {
			m.lane.Spend(1)
			if !m.OwnKeys.IsShared(keys[i]) {
				allowed--
			}
		}
		if allowed >= 0 {
			kept = append(kept, root)
		}
	}
	return kept
}

// match fills the level with the members that make a row with the root.
func (m *matcher) match(p *prefix, lv *level) {
	size := m.scorer.rootSize()
	from, to := rankOf(m.Rule.LeastShared(size), 0), rankOf(m.Rule.MinJaccard.LargestWhole(size)+1, 0)
	if m.smallerFirst {
		from = rankOf(size, m.root) + 1
	}
	bound := m.Hops[0].Bound
	if m.byMember == nil && !m.Sparse && !m.oneRoot && m.lane.Steps > uint64(bound/16) {
		m.byMember = make([]sketch, bound)
	}
	found, rarest := m.found[:0], m.rarestKeys(p.keys, len(p.keys)-m.minShared+1)
	for _, entry := range rarest {
		key, degree := id(entry), entry>>32
		switch {
		case m.byMember != nil && degree <= shortSketchedList:
			found = m.appendBySignature(found, m.readers[0].whole(key), from)
		case degree > shortList && !m.oneRoot:
			found = m.appendBySizeAndSignature(found, m.sketchesOf(key), from, to)
		default:
			for _, member := range m.readers[0].whole(key) {
				m.lane.Spend(1)
				if rankOf(m.scorer.partnerSize(member), member)-from < to-from {
					found = append(found, member)
				}
			}
		}
	}
	if len(rarest) > 1 {
		slices.Sort(found)
		found = slices.Compact(found)
	}
	m.found, lv.members, lv.shared = found, lv.members[:0], lv.shared[:0]
	for _, member := range found {
		if member == p.skip || m.rootIsLeast && !m.afterRoot(member) {
			continue
		}
		least := m.Rule.LeastSharedBy(size, m.scorer.partnerSize(member))
		if shared := m.countShared(p.keys, member, least); shared >= least {
			lv.members, lv.shared = append(lv.members, member), append(lv.shared, uint32(shared))
		}
	}
	if len(lv.members) > 0 && (m.Rule.WithKeys || m.Rule.NeedsDegrees()) {
		// That evidence is computed from the member lists of all the keys.
		p.low = 0
		m.gather(p, math.MaxInt)
	}
}

// rarestKeys returns n of the keys: the first n that are rare enough, or else the n
// rarest. Each entry has the degree in the high 32 bits and the key in the low 32 bits.
func (m *matcher) rarestKeys(keys []id, n int) []uint64 {
	r, rarest, rare := m.readers[0], m.rarest[:0], 0
	for i := 0; i < len(keys) && rare < n; i++ {
		m.lane.Spend(1)
		r.prefetchAhead(keys, i)
		_, degree := r.Members.Head(keys[i])
		rarest = append(rarest, rankOf(degree, keys[i]))
		if degree < rareEnough {
			rarest[rare], rarest[i] = rarest[i], rarest[rare]
			rare++
		}
	}
	switch rest := rarest[rare:]; {
	case rare == n || len(rarest) == n:
	case rare == n-1:
		rest[0] = slices.Min(rest)
	default:
		slices.Sort(rest)
	}
	m.rarest = rarest
	return rarest[:n]
}

// appendBySignature appends the members whose rank is at least from, and whose cached
// sketches do not rule out a row with the root.
func (m *matcher) appendBySignature(found, members []id, from uint64) []id {
	m.lane.Spend(len(members))
	size, signature := m.scorer.rootSize(), m.sketch(m.root).signature
	known, threshold := m.byMember, m.Rule.MinJaccard
	for _, member := range members {
		s := known[member]
		if s.rank == 0 {
			s = m.sketch(member)
		}
		other, differing := int(s.rank>>32), bits.OnesCount64(s.signature^signature)
		if max(size, other) > maxSigned {
			differing = 0
		}
		// Two members that differ in d keys share (a+b−d)/2 keys out of (a+b+d)/2.
		differing = max(differing, size-other, other-size)
		if threshold.ReachedBy(size+other-differing, size+other+differing) && s.rank >= from {
			found = append(found, member)
		}
	}
	return found
}

// appendBySizeAndSignature appends the members of a sorted list whose ranks are in
// [from, to), and whose signatures do not rule out a row with the root.
func (m *matcher) appendBySizeAndSignature(found []id, list []sketch, from, to uint64) []id {
	position := func(rank uint64) int {
		at, _ := slices.BinarySearchFunc(list, rank, func(s sketch, rank uint64) int { return cmp.Compare(s.rank, rank) })
		return at
	}
	size, signature := m.scorer.rootSize(), m.sketch(m.root).signature
	for at, end := position(from), position(to); at < end; {
		other := int(list[at].rank >> 32)
		next, differing := position(rankOf(other+1, 0)), size+other-2*m.Rule.LeastSharedBy(size, other)
		if max(size, other) > maxSigned {
			differing = math.MaxInt
		}
		for first, last := range m.lane.Spans(at, next) {
			for _, s := range list[first:last] {
				if bits.OnesCount64(s.signature^signature) <= differing {
					found = append(found, id(s.rank))
				}
			}
		}
		at = next
	}
	return found
}

// sketchesOf returns the sketches of a key's members, in order of rank.
func (m *matcher) sketchesOf(key id) []sketch {
	list := m.sketches.Get(key)
	if list == nil {
		members := m.readers[0].whole(key)
		list = make([]sketch, 0, len(members))
		for members := range slices.Chunk(members, lane.Block/4) {
			m.RootKeys.Prefetch(members)
			for _, member := range members {
				list = append(list, m.sketch(member))
			}
		}
		slices.SortFunc(list, func(a, b sketch) int { return cmp.Compare(a.rank, b.rank) })
		*m.sketches.Edit(0, key) = list
	}
	return list
}

func (m *matcher) sketch(member id) sketch {
	known := m.byMember
	if known == nil {
		return m.newSketch(member)
	}
	if known[member].rank == 0 {
		known[member] = m.newSketch(member)
	}
	return known[member]
}

func (m *matcher) newSketch(member id) sketch {
	const golden = 0x9e3779b97f4a7c15
	size := m.scorer.partnerSize(member)
	s := sketch{rank: rankOf(size, member)}
	if size > maxSigned {
		return s
	}
	for keys := range m.lane.Chunks(m.RootKeys, member) {
		if m.Counted != nil {
			m.keys = append(m.keys[:0], keys...)
			keys = m.Counted.Keep(m.keys)
		}
		for _, key := range keys {
			s.signature ^= 1 << (uint64(key) * golden >> 58)
		}
	}
	return s
}

// countShared counts how many of the given ascending keys a member has. It may stop early,
// with a smaller count, once it is certain that there are fewer than least.
func (m *matcher) countShared(keys []id, member id, least int) (shared int) {
	for theirs := range m.lane.Chunks(m.RootKeys, member) {
		for _, key := range theirs {
			for len(keys) > 0 && keys[0] < key {
				keys = keys[1:]
			}
			if len(keys) == 0 || shared+len(keys) < least {
				return shared
			}
			if keys[0] == key {
				keys, shared = keys[1:], shared+1
			}
		}
	}
	return shared
}
