package enum

import "math"

// heavyLight is the paper's algorithm for any star. A row that has a light member is
// found by merging the lists of that member's keys. A column has at most |Rᵢ|/Δ heavy
// members, so the full join of the rows without a light member is at most ∏|Rᵢ| /
// Δ^(k−1). With
//
//	Δ = (2·∏|Rᵢ| / |full join|)^(1/(k−1))
//
// that is half of the full join, and Interleave gives a delay of O(Δ). If the light
// members of the first column alone make up half of the join at a smaller Δ, that Δ is
// used instead.
func (j starProblem) heavyLight() strategy {
	k, threshold := len(j.Columns), j.medianDegree()
	if size, _ := j.Size().Float64(); size > 0 {
		ratio := 2 / size
		for _, c := range j.Columns {
			ratio *= float64(c.Tuples)
		}
		// Heavy degrees are at least threshold+1, so rounding down is safe.
		threshold = int(min(math.Pow(ratio, 1/float64(k-1)), float64(threshold)))
	}
	return j.interleaved(AlgorithmHeavyLight, j.Partition(threshold, k))
}
