package scan

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/internal/kernel/cow"
)

// This file finds one relation's pairs under min_jaccard without counting any
// list. Candidates come from the root's rarest keys, must be of about its size
// and have about its signature, and only then have their keys compared. A
// combination is found from its smaller member, which must share more of its
// keys and so reads fewer lists.

const (
	// shortList is the most members that are tested one by one, and
	// shortSketchedList the most if their sketches are kept.
	shortList, shortSketchedList = 64, 256
	// rareEnough is the degree below which it does not pay to look for a rarer key.
	rareEnough = 8
	// maxSigned is the size above which a signature would tell little.
	maxSigned = 128
)

// A sketch is what is known of a member before its keys are read.
type sketch struct {
	// rank has the size above the id.
	rank uint64
	// signature has a bit flipped for each key. So two members differ in at
	// least as many keys as their signatures do in bits.
	signature uint64
}

func rankOf(size int, member id) uint64 { return uint64(size)<<32 | uint64(member) }

// A matcher is a scanner's memory for this search.
type matcher struct {
	*workspace
	scorer *scorer
	// smallerFirst is set if a combination is found from its member of lower rank,
	// instead of the one with the lower id.
	smallerFirst bool

	// sketches has the members of long lists, by key and then by rank.
	sketches cow.Vector[[]sketch]
	// byMember keeps each sketch that has been made, in a scan that will meet most members.
	byMember []sketch
	rarest   []uint64 // a degree above a key
	keys     []id
}

// newMatcher returns nil unless the query asks for the pairs of one relation under min_jaccard.
func newMatcher(w *workspace, s *scorer) *matcher {
	if !w.IsSelf || len(w.Hops) > 1 || !w.Rule.MinJaccard.IsSet() {
		return nil
	}
	return &matcher{workspace: w, scorer: s, smallerFirst: w.Rule.Combinations && !w.rootFirst}
}

// minSharedOfRoot returns how many keys a root of some size shares in any row that it begins.
func (m *matcher) minSharedOfRoot(size int) int {
	if m.smallerFirst {
		return m.Rule.LeastSharedBy(size, size)
	}
	return m.Rule.LeastShared(size)
}

// keepPromising drops, in place, the roots that have too many private keys for any row.
func (m *matcher) keepPromising(roots []id) []id {
	kept := roots[:0]
	for _, root := range roots {
		keys, size := m.RootKeys.Head(root)
		spare := size - m.minSharedOfRoot(size)
		for i := 0; i < len(keys) && spare >= 0; i++ {
			if m.lane.Spend(1); !m.OwnKeys.IsShared(keys[i]) {
				spare--
			}
		}
		if spare >= 0 {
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
		switch key, degree := id(entry), entry>>32; {
		case m.byMember != nil && degree <= shortSketchedList:
			found = m.appendAlike(found, m.readers[0].whole(key), from)
		case degree > shortList && !m.oneRoot:
			found = m.appendLookalikes(found, m.sketchesOf(key), from, to)
		default:
			for _, member := range m.readers[0].whole(key) {
				if m.lane.Spend(1); rankOf(m.scorer.partnerSize(member), member)-from < to-from {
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
		p.low = 0
		m.gather(p, math.MaxInt)
	}
}

// rarestKeys returns n keys that are rare enough, or else the rarest, each below its degree.
func (m *matcher) rarestKeys(keys []id, n int) []uint64 {
	r, rarest, rare := m.readers[0], m.rarest[:0], 0
	for i := 0; i < len(keys) && rare < n; i++ {
		m.lane.Spend(1)
		r.prefetchAhead(keys, i)
		_, degree := r.Members.Head(keys[i])
		if rarest = append(rarest, rankOf(degree, keys[i])); degree < rareEnough {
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

// appendAlike appends the members of at least some rank whose kept sketches allow a row with the root.
func (m *matcher) appendAlike(found, members []id, from uint64) []id {
	m.lane.Spend(len(members))
	size, signature := m.scorer.rootSize(), m.sketch(m.root).signature
	known, threshold := m.byMember, m.Rule.MinJaccard
	for _, member := range members {
		s := known[member]
		if s.rank == 0 {
			s = m.sketch(member)
		}
		other, apart := int(s.rank>>32), bits.OnesCount64(s.signature^signature)
		if max(size, other) > maxSigned {
			apart = 0
		}
		// They share at most half of the first number, and have at least half of the second.
		if apart = max(apart, size-other, other-size); threshold.ReachedBy(size+other-apart, size+other+apart) && s.rank >= from {
			found = append(found, member)
		}
	}
	return found
}

// appendLookalikes appends the members in a range of ranks whose signatures allow a row with the root.
func (m *matcher) appendLookalikes(found []id, list []sketch, from, to uint64) []id {
	position := func(rank uint64) int {
		at, _ := slices.BinarySearchFunc(list, rank, func(s sketch, rank uint64) int { return cmp.Compare(s.rank, rank) })
		return at
	}
	size, signature := m.scorer.rootSize(), m.sketch(m.root).signature
	for at, end := position(from), position(to); at < end; {
		other := int(list[at].rank >> 32)
		next, apart := position(rankOf(other+1, 0)), size+other-2*m.Rule.LeastSharedBy(size, other)
		if max(size, other) > maxSigned {
			apart = math.MaxInt
		}
		for first, last := range m.lane.Spans(at, next) {
			for _, s := range list[first:last] {
				if bits.OnesCount64(s.signature^signature) <= apart {
					found = append(found, id(s.rank))
				}
			}
		}
		at = next
	}
	return found
}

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

// countShared counts how many of some ascending keys a member has, unless that is less than least.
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
