package enum

// leftDeep is the paper's algorithm for left-deep queries. A key of the last relation
// determines one key of every other relation. So each key of a member of the last
// relation produces one product of member lists. The products of light members are merged,
// and Interleave combines that with a scan of the heavy members.
//
// No member joins more than ∏|Rᵢ| rows of the other relations, so the light members make
// up half of the full join at some threshold δ ≤ 2·|D|ᵏ / |full join|. The paper uses
// that bound as δ. Here δ is the smallest threshold that is enough, as in twoPath.
//
// The argument holds only after the last part of the last relation's keys has been
// projected away, which the paper omits. Keys that differ only in that part make the
// full join larger, but add no row to the answer.
func (j starProblem) leftDeep() strategy { return j.interleaved(AlgorithmLeftDeep, j.halve()) }
