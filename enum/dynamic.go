package enum

import (
	"math/big"
	"slices"

	"github.com/costar-db/costar/dynamic"
)

// dynamic is the paper's algorithm for a self-join star under updates. The
// store has kept the top hub and the join size, so nothing is prepared:
// Deduplicate paces a reservoir of J rows against a scan of T < 8k·|full join|
// steps, for a delay of ⌈T/J⌉ and one block.
//
// The paper's reservoir is the larger of the hub's product and the diagonal.
// Here it is both, and its diagonal has k columns, not two. A filter keeps the
// part of the hub's product that passes it, and no diagonal.
func (j *selfJoin) dynamic() strategy {
	s := strategy{Candidate: Candidate{Algorithm: AlgorithmDynamic, Preparation: j.preparation}}
	excluded, size := j.reservoirRows()
	if size.Sign() == 0 {
		s.Note = j.whyNoReservoir()
		s.start = ready(func() search { return j.scan(nothing) })
		return s
	}
	pace := ceilDiv(j.workload().scanSteps(j.query), size)
	s.DelayBound = deduplicateDelay(j.query, pace, 2*j.query.K)
	s.start = ready(func() search { return deduplicate(j.reservoir(excluded), j.scan(excluded), pace) })
	return s
}

// reservoirRows says which rows the reservoir holds, and how many.
func (j *selfJoin) reservoirRows() (exclusion, *big.Int) {
	q := j.query
	if j.hub == none || q.weighs() || q.Part.splits() {
		return nothing, new(big.Int)
	}
	hub := dynamic.DegreeCount{Degree: j.hubDegree, Keys: 1}
	if q.anchored() {
		hub.Degree--
	}
	size := j.ways(q.K, q.Combinations, hub)
	if q.Combinations || q.Member != "" || j.ignored != nil {
		return exclusion{hub: j.hub}, size
	}
	itself := func(root id, _ int) id { return root }
	return exclusion{hub: j.hub, witness: itself}, plus(size, j.in.members.Len()-j.hubDegree)
}

func (j *selfJoin) whyNoReservoir() string {
	switch q := j.query; {
	case q.rowFilter() != "":
		return q.rowFilter() + " leaves no rows that are known without a search"
	case len(q.With) > 0:
		return "with needs the shared keys of each row, which take a search"
	}
	return "there are no rows to pace the search with"
}

func (j *selfJoin) reservoir(excluded exclusion) *reservoir {
	q, r := j.query, &reservoir{width: j.query.K}
	if excluded.witness != nil {
		r.sources = append(r.sources, &diagonal{members: j.in.members})
	}
	without, ascendingFrom := none, q.K
	if q.anchored() {
		without, ascendingFrom = j.member, 1
	} else if q.Combinations {
		ascendingFrom = 0
	}
	lists := slices.Repeat([]*lazyList{newLazyList(j.in.keys, j.hub, without)}, q.K)
	if j.member != none {
		lists[0] = listOf(j.member)
	}
	r.sources = append(r.sources, newProduct(lists, ascendingFrom, excluded.witness != nil))
	return r
}

func (j *selfJoin) counter() search {
	counting := *j
	counting.query.With = nil
	excluded, size := counting.reservoirRows()
	return counting.count(excluded, size)
}
