package enum

import (
	"math/big"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/ready"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// reservoir is the paper's algorithm that interleaves ready rows with the join. Two sets
// of rows are known without a search: the product of one key's members, and one row for
// each member of a column. With J such rows, Deduplicate gives a delay of O(|full join|
// / J), and J ≥ |answer|^(1/k).
//
// The paper takes the larger of the two sets. Here the reservoir always has the product
// of the largest hub. If some column has more members than that product has rows, each
// of its members outside the hub adds one row.
func (j starProblem) reservoir() strategy {
	q := j.query
	hub, size := j.TopHub()
	widest := 0
	for column, c := range j.Columns {
		if c.Size > j.Columns[widest].Size {
			widest = column
		}
	}
	members := j.Columns[widest].Size
	// A query for one member would have to index a whole column to find those rows.
	withOwnRows := !q.Combinations && q.Member == "" && size.Cmp(big.NewInt(int64(members))) < 0
	if withOwnRows {
		j.Join, size = j.RootedAt(widest), exact.Plus(size, members-len(j.Columns[widest].Lists[hub]))
	}
	pace := new(big.Int)
	if hub != sets.None {
		pace = exact.CeilDiv(j.Workload().Steps(), size)
	}
	return strategy{
		Candidate: Candidate{Algorithm: AlgorithmReservoir, DelayBound: deduplicateDelay(q, pace, 2*q.K), Preparation: reducing},
		start: withoutPreparation(func() lane.Search {
			r, excluded := &ready.Reservoir{Width: q.K}, scan.Exclusion{Hub: hub}
			if hub != sets.None {
				r.Sources = append(r.Sources, ready.KeyProduct(j.Join, hub))
			}
			if withOwnRows {
				own := ready.NewOwnRows(j.Join, hub)
				r.Sources, excluded.OwnRow = append(r.Sources, own), own.Member
			}
			return deduplicate(r, j.Star().Scan(excluded), pace)
		}),
	}
}

// reservoir is the same algorithm for two relations that are read as they are stored.
// Its reservoir has only the hub's product, and its scan also visits dangling tuples, so
// its bound is larger. It is used only where that delay is still too short to notice.
func (j *pairProblem) reservoir() strategy {
	pace := exact.CeilDiv(j.Workload().Steps(), new(big.Int).SetUint64(j.HubRows))
	return strategy{
		Candidate: Candidate{Algorithm: AlgorithmReservoir, DelayBound: deduplicateDelay(j.query, pace, 2*j.query.K), Preparation: matching},
		start: withoutPreparation(func() lane.Search {
			r := &ready.Reservoir{Width: 2, Sources: []ready.Source{ready.PairProduct(j.Pair)}}
			return deduplicate(r, j.Scan(j.WithoutHub()), pace)
		}),
	}
}
