package scan

import (
	"math/big"
	"math/bits"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// A Workload is what the steps of a scan depend on.
type Workload struct {
	Rule *filter.Rows
	// Coarsens is set if some keys are alike, as in a left-deep query.
	Coarsens bool
	// Roots counts the roots, and rootKeys their keys, even the ignored ones.
	Roots, RootKeys int
	// Entries counts the members of the keys that are met, over all hops that differ.
	Entries   int
	MaxDegree int
	// Prefixes[j] counts the pairs of a key and j+1 columns that share it. The
	// last is the size of the full join.
	Prefixes []*big.Int
}

// Steps returns T: a bound on the steps that a scan without evidence takes
// between rows, over all its lanes. For an unfiltered self-join it is below 8k
// times the size of the full join.
func (w Workload) Steps() *big.Int {
	const (
		perKey    = 2 // fetching its list, twice
		perEntry  = 6 // the passes of tally, group and branch; a union takes fewer
		perBitmap = 3 // for each entry, at worst on every visit
	)
	last := len(w.Prefixes) - 1
	total := exact.Plus(w.Prefixes[1], w.Roots+2*w.RootKeys) // prefixes[1] pays for flattening lists
	total.Add(total, exact.Times(w.Prefixes[last], perBitmap))
	keyCost := perKey
	if w.Coarsens {
		keyCost++
	}
	if w.Rule.Combinations {
		// Each list is searched for its start, and a lane that needs only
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

// Delay bounds the delay of a scan on its own, or says why it cannot. The
// bound is linear, because between two rows the scan passes over each list a
// few times for each column, as long as every prefix leads to a row.
func (w Workload) Delay() (bound *big.Int, note string) {
	if param := w.Rule.Unforeseeable(); param != "" {
		return nil, param + " may drop any number of rows in a row"
	}
	if w.Rule.Combinations {
		return nil, "with combinations, any number of members in a row may begin none"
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
