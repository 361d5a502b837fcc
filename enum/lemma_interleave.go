package enum

import (
	"math/big"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// interleave implements the paper's Interleave lemma, which combines two searches. One
// is a scan of at most T steps, with no bound on its delay. The other takes at least T′
// steps in all, and yields a row after at most δ of them. If the scan runs T/T′ steps
// for each step of the other search, the other search lasts until the scan ends. So the
// scan is paused for one row after every δ·T/T′ steps without a row. interleave returns
// that number, which is called the pace.
//
// The proof in the paper inverts this ratio by mistake. The pausing is done by deduplicate,
// which treats the other search as a reservoir of at least T′/δ rows.
func interleave(scanSteps, boundedSteps *big.Int, delay int) (pace *big.Int) {
	return exact.CeilDiv(exact.Times(scanSteps, delay), boundedSteps)
}

// interleaved returns the strategy that scans the heavy rows of a partition and merges
// the light ones. The merge visits every row of its full join, but the number that it
// visits for one row of the answer is at most the threshold. If the light rows make up
// half of the full join, the delay is O(threshold).
func (j starProblem) interleaved(a Algorithm, p join.Partition) strategy {
	q, pace := j.query, new(big.Int)
	if heavySize := p.Heavy.Size(); heavySize.Sign() > 0 {
		pace = interleave(p.Heavy.Workload().Steps(), new(big.Int).Sub(j.Size(), heavySize), p.Threshold)
	}
	return strategy{
		Candidate: Candidate{
			Algorithm:   a,
			DelayBound:  deduplicateDelay(q, pace, j.mergeDelay(p.Threshold)),
			Preparation: reducing + ", and split the members by degree",
			Delay:       p.Threshold,
		},
		start: withoutPreparation(func() lane.Search { return deduplicate(lightRows(p), p.Heavy.Star().Scan(scan.Nothing), pace) }),
	}
}
