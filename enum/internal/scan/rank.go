package scan

import (
	"slices"
	"sort"

	"github.com/costar-db/costar/enum/internal/lane"
)

// A ranker orders rows by the query's By. For top it keeps each root's closest
// partners. For best it drops the rows that cannot be among the best of the answer.
//
// A row's rank is a number that orders rows as their score does.
type ranker struct {
	*workspace
	scorer *scorer
	// bound is the result of [Star.upperBound], and needsSizes says whether it may use the
	// root's size.
	bound      func(size, shared int) float64
	needsSizes bool

	// closestOfKey caches the results of closestIn.
	closestOfKey map[keyRanking][]id

	// Scratch buffers.
	ranks []float64
	heap  []candidate
}

// A candidate is a member that may be among the root's closest partners.
type candidate struct {
	rank   float64
	prefix uint64 // the first bytes of the member's text
	member id
	shared uint32
}

// rank returns the rank of each member of the level, or nil if the members are
// ranked by the number of shared keys.
func (r *ranker) rank(p *prefix, lv *level) []float64 {
	switch by := r.Rule.By; {
	case by == nil:
		return nil
	case by.Weight != nil:
		r.ranks = r.scorer.appendWeightSums(r.ranks[:0], by, p, lv)
	default:
		r.ranks = r.scorer.appendFormula(r.ranks[:0], by.Ranking(), lv)
	}
	return r.ranks
}

// keepAboveFloor drops the members whose rows rank below the lane's floor, and
// returns the ranks of the others.
func (r *ranker) keepAboveFloor(p *prefix, lv *level) []float64 {
	if r.rank(p, lv) == nil {
		r.ranks = r.ranks[:0]
		for _, shared := range lv.shared {
			r.ranks = append(r.ranks, float64(shared))
		}
	}
	floor, kept := r.lane.Floor(), 0
	for i, rank := range r.ranks {
		if rank >= floor {
			lv.members[kept], lv.shared[kept], r.ranks[kept] = lv.members[i], lv.shared[i], rank
			kept++
		}
	}
	lv.truncate(kept)
	return r.ranks[:kept]
}

// minSharedForBest returns the fewest keys that a row of the root must share to
// reach the lane's floor. The root has the given number of keys to share, and the
// result exceeds that number if no row can reach the floor.
func (r *ranker) minSharedForBest(keys int) int {
	if r.bound == nil {
		return 1
	}
	floor, size := r.lane.Floor(), keys
	if r.needsSizes {
		size = r.scorer.rootSize()
	}
	return 1 + sort.Search(keys, func(i int) bool { return r.bound(size, i+1) >= floor })
}

// keepClosest cuts the level down to the root's Rule.Top closest partners, closest first.
func (r *ranker) keepClosest(p *prefix, lv *level) {
	if len(lv.members) > 1 {
		r.keepHighest(lv, r.rank(p, lv), r.Rule.Top)
	}
}

// keepHighest cuts the level down to the members with the highest ranks, highest
// first and ties in byte order. If ranks is nil, it uses the numbers of shared keys.
func (r *ranker) keepHighest(lv *level, ranks []float64, limit int) {
	// With at most two lists, most members share exactly one key, so their texts are needed
	// to break the ties.
	if len(r.lists) <= 2 {
		r.texts.Prefetch(lv.members[:min(len(lv.members), lane.Block)])
	}
	// Once it has n entries, heap is a binary heap whose root is the worst of them.
	heap, n := r.heap[:0], min(limit, len(lv.members))
	for i, member := range lv.members {
		r.lane.Spend(1)
		c := candidate{rank: float64(lv.shared[i]), member: member, shared: lv.shared[i]}
		if ranks != nil {
			c.rank = ranks[i]
		}
		if i >= n && c.rank < heap[0].rank {
			continue
		}
		c.prefix = r.texts.Key(member)
		if i < n {
			heap = append(heap, c)
			for at := n/2 - 1; len(heap) == n && at >= 0; at-- {
				r.siftDown(heap, at, heap[at])
			}
		} else if (c.prefix <= heap[0].prefix || c.rank > heap[0].rank) && r.closer(c, heap[0]) { // The first test settles most ties without calling closer.
			r.siftDown(heap, 0, c)
		}
	}
	lv.truncate(n)
	r.heap = heap
	for last := n - 1; last >= 0; last-- {
		lv.members[last], lv.shared[last] = heap[0].member, heap[0].shared
		r.siftDown(heap[:max(last, 1)], 0, heap[last])
	}
}

func (r *ranker) closer(a, b candidate) bool {
	if a.rank != b.rank {
		return a.rank > b.rank
	}
	if a.prefix != b.prefix {
		return a.prefix < b.prefix
	}
	return r.texts.Less(a.member, b.member)
}

// siftDown puts c into the heap, at a vacant position or below it.
func (r *ranker) siftDown(heap []candidate, at int, c candidate) {
	for child := 2*at + 1; child < len(heap); at, child = child, 2*child+1 {
		r.lane.Spend(2)
		if child+1 < len(heap) && r.closer(heap[child], heap[child+1]) {
			child++
		}
		if !r.closer(c, heap[child]) {
			break
		}
		heap[at] = heap[child]
	}
	heap[at] = c
}

// A keyRanking is the cache key for closestIn. It holds everything that the order of a
// key's members depends on. rootSize is zero if the order is the same for every root.
type keyRanking struct {
	key      id
	rootSize int
}

// closestIn returns the Rule.Top+1 members of a key that are closest to the root, on the
// assumption that they share no other key with it. One of them may be the root.
func (r *ranker) closestIn(key id, members []id) []id {
	by, ranking := r.Rule.By, keyRanking{key: key}
	// Under any other score, all members that share just this key tie.
	hasFormula := by != nil && by.Formula != nil
	if hasFormula && !by.PrefersSmallPartners {
		ranking.rootSize = r.scorer.rootSize()
	}
	if closest, known := r.closestOfKey[ranking]; known {
		return closest
	}
	lv := &level{members: slices.Clone(members), shared: slices.Repeat([]uint32{1}, len(members))}
	var ranks []float64
	if hasFormula {
		ranks = r.rank(nil, lv)
	}
	r.keepHighest(lv, ranks, r.Rule.Top+1)
	if r.closestOfKey == nil {
		r.closestOfKey = map[keyRanking][]id{}
	}
	r.closestOfKey[ranking] = slices.Clone(lv.members)
	return r.closestOfKey[ranking]
}
