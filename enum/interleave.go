package enum

import "math/big"

// interleave is the paper's Interleave lemma. The heavy rows of a partition are
// scanned in at most T steps, with no bound on the delay. The light rows are
// merged, which must visit each of the T′ rows of their full join, and visits
// at most δ, the threshold, for one row of the answer. So the scan may be silent
// for δ·T/T′ steps before it is paused for each light row, and the light rows
// outlast it. If they are at least half of the full join, the delay is O(δ).
//
// The printed proof has the ratio the wrong way round. The pausing itself is
// Deduplicate's, with the merge for a reservoir of at least T′/δ rows.
func interleave(a Algorithm, whole *join, p partition) strategy {
	q, pace := whole.query, new(big.Int)
	heavySize := p.heavy.size()
	if heavySize.Sign() > 0 {
		lightSize := new(big.Int).Sub(whole.size(), heavySize)
		pace = ceilDiv(times(p.heavy.workload().scanSteps(q), p.threshold), lightSize)
	}
	return strategy{
		Candidate: Candidate{
			Algorithm:   a,
			DelayBound:  deduplicateDelay(q, pace, p.lightDelay()),
			Preparation: reducing + ", and split the members by degree",
			Delay:       p.threshold,
		},
		start: ready(func() search { return deduplicate(p.lightRows(), p.heavy.star().scan(nothing), pace) }),
	}
}
