package enum

import (
	"math/big"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// interleave is the paper's Interleave lemma. One side is a scan of at most T
// steps with no bound on its delay. The other side has at least T′ steps to
// take, and gives a row after at most δ of them. Running the scan T/T′ steps for
// each of those lets the other side outlast it, so the scan is paused for one
// row after each δ·T/T′ steps of silence. That pace is what interleave returns.
//
// The printed proof has the ratio the wrong way round. The pausing itself is
// deduplicate's, for which the other side is a reservoir of at least T′/δ rows.
func interleave(scanSteps, boundedSteps *big.Int, delay int) (pace *big.Int) {
	return exact.CeilDiv(exact.Times(scanSteps, delay), boundedSteps)
}

// interleaved scans the heavy rows of a partition and merges the light ones. The
// merge visits each row of its full join, and at most threshold of them for one
// row of the answer. If it has half of the full join, the delay is O(threshold).
func (j starProblem) interleaved(a Algorithm, p join.Partition) strategy {
	q, pace := j.query, new(big.Int)
	if heavySize := p.Heavy.Size(); heavySize.Sign() > 0 {
		pace = interleave(p.Heavy.Workload().Steps(), new(big.Int).Sub(j.Size(), heavySize), p.Threshold)
	}
	return strategy{
		Candidate: Candidate{
			Algorithm:   a,
			DelayBound:  deduplicateDelay(q, pace, j.mergingDelay(p.Threshold)),
			Preparation: reducing + ", and split the members by degree",
			Delay:       p.Threshold,
		},
		start: withoutPreparation(func() lane.Search { return deduplicate(lightRows(p), p.Heavy.Star().Scan(scan.Nothing), pace) }),
	}
}
