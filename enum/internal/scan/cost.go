package scan

import (
	"math/big"
	"math/bits"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// A Workload holds the statistics that are needed to compute an upper bound on the steps
// of a scan.
type Workload struct {
	Rule *filter.Rows
	// Coarsens is set if several keys have the same member lists, as in a left-deep
	// query.
	Coarsens bool
	// Roots is the number of roots, and RootKeys the number of their keys, including
	// ignored ones.
	Roots, RootKeys int
	// Entries is the total length of the member lists that the scan meets, over all
	// different hops.
	Entries   int
	MaxDegree int
	// Prefixes[j] counts the ways to choose a key and one of its members for each of the
	// first j+1 columns. The last entry is the size of the full join.
	Prefixes []*big.Int
}

// Steps returns the paper's T: a bound on the steps of a scan without evidence, over all
// its lanes. For a self-join without filters it is less than 8k times the size of the
// full join.
func (w Workload) Steps() *big.Int {
	const (
		perKey    = 2 // fetching its list, twice
		perEntry  = 6 // the passes of tally, group and branch; a union takes fewer
		perBitmap = 3 // for each entry, at worst on every visit
	)
	last := len(w.Prefixes) - 1
	total := exact.Plus(w.Prefixes[1], w.Roots+2*w.RootKeys) // Prefixes[1] covers copying the lists that are stored in pieces.
	total.Add(total, exact.Times(w.Prefixes[last], perBitmap))
	keyCost := perKey
	if w.Coarsens {
		keyCost++
	}
	if w.Rule.Combinations {
		// Each list takes a binary search for its start. Also, a lane that needs only
		// the end of a list or of the hub still prepares all of it.
		keyCost += perKey * bits.Len(uint(w.MaxDegree))
		total = exact.Plus(total, lane.MaxLanes*(1+perBitmap)*w.Entries)
	}
	for j, keys := range w.Prefixes[:last] {
		total.Add(total, exact.Times(keys, keyCost))
		total.Add(total, exact.Times(w.Prefixes[j+1], perEntry))
	}
	return total
}

// Delay returns a bound on the delay of a scan that runs alone, or a note that says why
// there is none. As long as every prefix leads to a row, the scan passes over each list
// only a few times for each column between two rows, so the bound is linear.
func (w Workload) Delay() (bound *big.Int, note string) {
	if param := w.Rule.UnboundedBy(); param != "" {
		return nil, param + " may drop any number of consecutive rows, so there is no delay bound"
	}
	if w.Rule.Combinations {
		return nil, "with combinations, many consecutive members may produce no rows, so there is no delay bound"
	}
	const perColumn = 16
	passes := perColumn * len(w.Prefixes)
	sorting := 2 * bits.Len(uint(w.RootKeys))
	if w.Rule.WithKeys {
		passes += sorting
	}
	for _, column := range w.Rule.Scores {
		passes++
		if column.Weight != nil {
			passes += perColumn + sorting
		}
	}
	return exact.Times(big.NewInt(int64(w.RootKeys+w.Entries)), passes), ""
}
