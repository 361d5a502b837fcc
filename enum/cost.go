package enum

import (
	"math/big"
	"math/bits"
)

// A workload is what the steps of a scan depend on.
type workload struct {
	// roots counts the roots, and rootKeys their keys, even the ignored ones.
	roots, rootKeys int
	// entries counts the members of the keys that are met, over all legs that differ.
	entries   int
	maxDegree int
	// prefixes[j] counts the pairs of a key and j+1 columns that share it. The
	// last is the size of the full join.
	prefixes []*big.Int
}

// scanSteps returns T: a bound on the steps that a scan without evidence takes
// between rows, over all its lanes. For an unfiltered self-join it is below 8k
// times the size of the full join.
func (w workload) scanSteps(q Query) *big.Int {
	const (
		perKey    = 2 // fetching its list, twice
		perEntry  = 6 // the passes of tally, group and branch; a union takes fewer
		perBitmap = 3 // for each entry, at worst on every visit
	)
	last := len(w.prefixes) - 1
	total := plus(w.prefixes[1], w.roots+2*w.rootKeys) // prefixes[1] pays for flattening lists
	total.Add(total, times(w.prefixes[last], perBitmap))
	keyCost := perKey
	if q.Shape == LeftDeep {
		keyCost++ // coarsening
	}
	if q.Combinations {
		// Each list is searched for its start, and a lane that needs only
		// the end of a list or of the hub still prepares all of it.
		keyCost += perKey * bits.Len(uint(w.maxDegree))
		total = plus(total, MaxLanes*(1+perBitmap)*w.entries)
	}
	for j, keys := range w.prefixes[:last] {
		total.Add(total, times(keys, keyCost))
		total.Add(total, times(w.prefixes[j+1], perEntry))
	}
	return total
}

// scanStrategy is the scan on its own.
func scanStrategy(q Query, w workload, preparation string, scan func() search) strategy {
	s := strategy{Candidate: Candidate{Algorithm: AlgorithmScan, Preparation: preparation}, start: ready(scan)}
	s.DelayBound, s.Note = w.scanDelay(q)
	return s
}

// scanDelay bounds the delay of a scan on its own, or says why it cannot. The
// bound is linear, because between two rows the scan passes over each list a
// few times for each column, as long as every prefix leads to a row.
func (w workload) scanDelay(q Query) (bound *big.Int, note string) {
	if filter := q.rowFilter(); filter != "" {
		return nil, filter + " may drop any number of rows in a row"
	}
	if q.Combinations {
		return nil, "with combinations, any number of members in a row may begin none"
	}
	const perColumn = 16
	passes := perColumn * len(w.prefixes)
	if q.wants(Keys) {
		passes += 2 * bits.Len(uint(w.rootKeys)) // sorting them
	}
	return times(big.NewInt(int64(w.rootKeys+w.entries)), passes), ""
}

// rowFilter names a parameter that drops rows by a test that no reservoir can
// be known to pass, if there is one.
func (q Query) rowFilter() string {
	switch {
	case q.Top > 0:
		return "top"
	case q.MinShared > 1:
		return "min_shared"
	case q.Part.splits():
		return "part"
	}
	return ""
}
