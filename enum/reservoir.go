package enum

import (
	"math/big"
	"math/bits"

	"github.com/costar-db/costar/internal/kernel/exact"
)

// reservoir is the paper's algorithm that interleaves stored rows with the
// join. Two sets of rows need no search: the product of one key's members, and
// one witness for each member of a column. With J rows of those, Deduplicate
// keeps a delay of O(|full join| / J), and J ≥ |answer|^(1/k).
//
// The paper takes the larger set. Here the top hub's product always stays, and
// if a column is larger, its members outside the hub add their witnesses.
func (j *join) reservoir() strategy {
	q := j.query
	hub, size := j.topHub()
	widest := 0
	for column, c := range j.columns {
		if c.size > j.columns[widest].size {
			widest = column
		}
	}
	members := j.columns[widest].size
	// A member's query would have to index a whole column to find witnesses.
	witnessed := !q.Combinations && q.Member == "" && size.Cmp(big.NewInt(int64(members))) < 0
	if witnessed {
		j, size = j.rootedAt(widest), plus(size, members-len(j.columns[widest].lists[hub]))
	}
	pace := new(big.Int)
	if hub != none {
		pace = ceilDiv(j.workload().scanSteps(q), size)
	}
	return strategy{
		Candidate: Candidate{Algorithm: AlgorithmReservoir, DelayBound: deduplicateDelay(q, pace, 2*q.K), Preparation: reducing},
		start: ready(func() search {
			r, excluded := &reservoir{width: q.K}, exclusion{hub: hub}
			if hub != none {
				r.sources = append(r.sources, j.product(hub))
			}
			if witnessed {
				w := newWitnesses(j, hub)
				r.sources, excluded.witness = append(r.sources, w), w.member
			}
			return deduplicate(r, j.star().scan(excluded), pace)
		}),
	}
}

// topHub returns the key with the largest product, or none, and its size.
func (j *join) topHub() (hub id, size *big.Int) {
	hub, most := none, 0.0
	for key := range j.liveKeys {
		rows := 1.0
		for _, c := range j.columns {
			rows *= float64(len(c.lists[key]))
		}
		if rows > most {
			hub, most = key, rows
		}
	}
	var sum exact.Sum
	if hub != none {
		j.addWays(&sum, hub, j.order)
	}
	return hub, sum.Int()
}

// product lists the rows of one key.
func (j *join) product(key id) *product {
	lists := make([]*lazyList, len(j.columns))
	for column, c := range j.columns {
		lists[column] = listOf(c.lists[key]...)
	}
	ascendingFrom := len(lists)
	if j.follows != 0 {
		ascendingFrom = bits.TrailingZeros8(j.follows) - 1
	}
	return newProduct(lists, ascendingFrom, false)
}

// witnesses lists one row for each root outside the hub: the first members of
// its first key.
type witnesses struct {
	*join
	// keys has the first key of each such root, and left the roots to come.
	keys, left []id
}

func newWitnesses(j *join, hub id) *witnesses {
	roots := j.roots()
	w := &witnesses{join: j, keys: make([]id, roots.Bound())}
	for _, root := range j.columns[j.order[0]].lists[hub] {
		w.keys[root] = none
	}
	for root := range roots.members {
		if w.keys[root] != none {
			w.keys[root], w.left = roots.of(root)[0], append(w.left, root)
		}
	}
	return w
}

// member is an exclusion's witness.
func (w *witnesses) member(root id, depth int) id {
	if w.keys[root] == none {
		return none
	}
	return w.columns[w.order[depth+1]].lists[w.keys[root]][0]
}

func (w *witnesses) next(run *Run, _ []id) (steps int) {
	if len(w.left) == 0 {
		return 0
	}
	for depth, column := range w.order[1:] {
		run.Fixed[column] = w.member(w.left[0], depth)
	}
	run.Varying, run.IDs, w.left = 1<<w.order[0], w.left[:1], w.left[1:]
	return len(w.order)
}
