package enum

// leftDeep is the paper's algorithm for left-deep queries. A key of the last
// relation fixes a key of every other, so a member of the last relation begins
// one product for each of its keys. Those of light members are merged, and
// Interleave paces them against a scan of the heavy ones.
//
// No member joins more than ∏|Rᵢ| rows of the other relations, so the light
// ones hold half of the full join at a threshold δ ≤ 2·|D|ᵏ / |full join|. The
// paper takes that δ. Here it is the least that will do, as for the two-path.
//
// The argument needs the last part of the last relation's keys projected away,
// which the paper omits: keys that differ only there add to the full join
// without adding a row to pace with.
func (j starProblem) leftDeep() strategy { return j.interleaved(AlgorithmLeftDeep, j.halve()) }
