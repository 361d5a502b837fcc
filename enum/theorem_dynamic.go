package enum

import (
	"math/big"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/ready"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// dynamic is the paper's algorithm for a self-join star under updates. The store
// maintains the largest hub and the join size, so nothing is prepared. Deduplicate
// combines a reservoir of J rows with a scan of T < 8k·|full join| steps, which gives a
// delay of ⌈T/J⌉ plus one block.
//
// The paper's reservoir is the larger of two sets of rows: the product of the hub's
// members, and the diagonal (x, …, x). Here it has both, and the diagonal has k columns
// instead of two. Under a filter it has the part of the hub's product that passes the
// filter, and no diagonal.
func (j *selfProblem) dynamic() strategy {
	s := strategy{Candidate: Candidate{Algorithm: AlgorithmDynamic, Preparation: j.Preparation}}
	excluded, size := readyRows(j.Self)
	if size.Sign() == 0 {
		s.Note = j.whyNoReservoir()
		s.start = withoutPreparation(func() lane.Search { return j.Scan(scan.Nothing) })
		return s
	}
	pace := exact.CeilDiv(j.Workload().Steps(), size)
	s.DelayBound = deduplicateDelay(j.query, pace, 2*j.query.K)
	s.start = withoutPreparation(func() lane.Search {
		r, withDiagonal := &ready.Reservoir{Width: j.query.K}, excluded.OwnRow != nil
		if withDiagonal {
			r.Sources = append(r.Sources, &ready.Diagonal{Members: j.In.Members})
		}
		r.Sources = append(r.Sources, ready.HubProduct(j.Self, withDiagonal))
		return deduplicate(r, j.Scan(excluded), pace)
	})
	return s
}

// readyRows returns the rows that the reservoir holds, as an exclusion for the scan, and
// their number.
func readyRows(j *join.Self) (scan.Exclusion, *big.Int) {
	q := &j.Rule
	if j.Hub == sets.None || q.NeedsShared() || q.Part.Splits() {
		return scan.Nothing, new(big.Int)
	}
	hub := dynamic.DegreeCount{Degree: j.HubDegree, Keys: 1}
	if q.RootFirst() {
		hub.Degree--
	}
	size := j.Ways(len(j.Order), q.Combinations, hub)
	if q.Combinations || q.Member != "" || j.In.IgnoresAny() {
		return scan.Exclusion{Hub: j.Hub}, size
	}
	itself := func(root id, _ int) id { return root }
	return scan.Exclusion{Hub: j.Hub, OwnRow: itself}, exact.Plus(size, j.In.Members.Len()-j.HubDegree)
}

// whyNoReservoir explains why the query has no ready rows, and so no delay bound.
func (j *selfProblem) whyNoReservoir() string {
	switch q := &j.Rule; {
	case q.UnboundedBy() != "":
		return q.UnboundedBy() + " leaves no rows that are known without a search"
	case q.HasEvidence():
		return "with needs the shared keys of each row, which only a search can find"
	}
	return "no rows are known without a search"
}
