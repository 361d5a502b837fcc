package scan

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/costar-db/costar/enum/internal/filter"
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
	// sketches has the members of long lists, by key and then by rank.
	sketches cow.Vector[[]sketch]
	// byMember keeps each sketch that has been made, in a scan that will meet most members.
	byMember []sketch
	rarest   []uint64 // a degree above a key
	keys     []id
}

// leastShared returns how many keys a root of some size shares in any row that it begins.
func (sc *scanner) leastShared(size int) int {
	if sc.smallerFirst {
		return sc.Rule.LeastSharedBy(size, size)
	}
	return sc.Rule.LeastShared(size)
}

// keepPromising drops, in place, the roots that have too many private keys for any row.
func (sc *scanner) keepPromising(roots []id) []id {
	kept := roots[:0]
	for _, root := range roots {
		keys, size := sc.RootKeys.Head(root)
		spare := size - sc.leastShared(size)
		for i := 0; i < len(keys) && spare >= 0; i++ {
			if sc.lane.Spend(1); !sc.OwnKeys.IsShared(keys[i]) {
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
func (sc *scanner) match(p *prefix, lv *level) {
	size := sc.rootSize()
	from, to := rankOf(sc.Rule.LeastShared(size), 0), rankOf(sc.Rule.MinJaccard.LargestWhole(size)+1, 0)
	if sc.smallerFirst {
		from = rankOf(size, sc.root) + 1
	}
	m, bound := &sc.matcher, sc.Hops[0].Bound
	if m.byMember == nil && !sc.Sparse && !sc.oneRoot && sc.lane.Steps > uint64(bound/16) {
		m.byMember = make([]sketch, bound)
	}
	found, rarest := sc.found[:0], sc.rarestKeys(p.keys, len(p.keys)-sc.least+1)
	for _, entry := range rarest {
		switch key, degree := id(entry), entry>>32; {
		case m.byMember != nil && degree <= shortSketchedList:
			found = sc.appendAlike(found, sc.readers[0].whole(key), from)
		case degree > shortList && !sc.oneRoot:
			found = sc.appendLookalikes(found, sc.sketchesOf(key), from, to)
		default:
			for _, member := range sc.readers[0].whole(key) {
				if sc.lane.Spend(1); rankOf(sc.partnerSize(member), member)-from < to-from {
					found = append(found, member)
				}
			}
		}
	}
	if len(rarest) > 1 {
		slices.Sort(found)
		found = slices.Compact(found)
	}
	sc.found, lv.members, lv.shared = found, lv.members[:0], lv.shared[:0]
	for _, member := range found {
		if member == p.skip || sc.above && !sc.afterRoot(member) {
			continue
		}
		least := sc.Rule.LeastSharedBy(size, sc.partnerSize(member))
		if shared := sc.countShared(p.keys, member, least); shared >= least {
			lv.members, lv.shared = append(lv.members, member), append(lv.shared, uint32(shared))
		}
	}
	if len(lv.members) > 0 && sc.Rule.With&filter.WithKeys != 0 {
		p.low = 0
		sc.gather(p, math.MaxInt)
	}
}

// rarestKeys returns n keys that are rare enough, or else the rarest, each below its degree.
func (sc *scanner) rarestKeys(keys []id, n int) []uint64 {
	r, rarest, rare := sc.readers[0], sc.matcher.rarest[:0], 0
	for i := 0; i < len(keys) && rare < n; i++ {
		sc.lane.Spend(1)
		r.approach(keys, i)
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
	sc.matcher.rarest = rarest
	return rarest[:n]
}

// appendAlike appends the members of at least some rank whose kept sketches allow a row with the root.
func (sc *scanner) appendAlike(found, members []id, from uint64) []id {
	sc.lane.Spend(len(members))
	size, signature := sc.rootSize(), sc.sketch(sc.root).signature
	known, threshold := sc.matcher.byMember, sc.Rule.MinJaccard
	for _, member := range members {
		s := known[member]
		if s.rank == 0 {
			s = sc.sketch(member)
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
func (sc *scanner) appendLookalikes(found []id, list []sketch, from, to uint64) []id {
	position := func(rank uint64) int {
		at, _ := slices.BinarySearchFunc(list, rank, func(s sketch, rank uint64) int { return cmp.Compare(s.rank, rank) })
		return at
	}
	size, signature := sc.rootSize(), sc.sketch(sc.root).signature
	for at, end := position(from), position(to); at < end; {
		other := int(list[at].rank >> 32)
		next, apart := position(rankOf(other+1, 0)), size+other-2*sc.Rule.LeastSharedBy(size, other)
		if max(size, other) > maxSigned {
			apart = math.MaxInt
		}
		for first, last := range sc.lane.Spans(at, next) {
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

func (sc *scanner) sketchesOf(key id) []sketch {
	list := sc.matcher.sketches.Get(key)
	if list == nil {
		members := sc.readers[0].whole(key)
		list = make([]sketch, 0, len(members))
		for members := range slices.Chunk(members, lane.Block/4) {
			sc.RootKeys.Prefetch(members)
			for _, member := range members {
				list = append(list, sc.sketch(member))
			}
		}
		slices.SortFunc(list, func(a, b sketch) int { return cmp.Compare(a.rank, b.rank) })
		*sc.matcher.sketches.Edit(0, key) = list
	}
	return list
}

func (sc *scanner) sketch(member id) sketch {
	known := sc.matcher.byMember
	if known == nil {
		return sc.newSketch(member)
	}
	if known[member].rank == 0 {
		known[member] = sc.newSketch(member)
	}
	return known[member]
}

func (sc *scanner) newSketch(member id) sketch {
	const golden = 0x9e3779b97f4a7c15
	size, m := sc.partnerSize(member), &sc.matcher
	s := sketch{rank: rankOf(size, member)}
	if size > maxSigned {
		return s
	}
	for keys := range sc.lane.Chunks(sc.RootKeys, member) {
		if sc.Counted != nil {
			m.keys = append(m.keys[:0], keys...)
			keys = sc.Counted.Keep(m.keys)
		}
		for _, key := range keys {
			s.signature ^= 1 << (uint64(key) * golden >> 58)
		}
	}
	return s
}

// countShared counts how many of some ascending keys a member has, unless that is less than least.
func (sc *scanner) countShared(keys []id, member id, least int) (shared int) {
	for theirs := range sc.lane.Chunks(sc.RootKeys, member) {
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
