package enum

import "math"

// heavyLight is the paper's algorithm for any star. A row with a light member
// comes from merging that member's keys. A column has at most |Rᵢ|/Δ heavy
// members, so the full join of the rows without a light one is at most
// ∏|Rᵢ| / Δ^(k−1). With
//
//	Δ = (2·∏|Rᵢ| / |full join|)^(1/(k−1))
//
// that is half of the full join, and Interleave keeps a delay of O(Δ). Where the
// light members of the first column alone hold that half at a smaller Δ, it is
// taken instead.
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
