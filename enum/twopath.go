package enum

// twoPath is the paper's algorithm for k = 2. It takes the first column's
// members in order of degree until they hold half of the full join, and calls
// those light. Interleave then keeps a delay of O(δ), for the last degree δ.
//
// The members of degree δ or more hold the other half. There are at most |R|/δ
// of them and each joins at most |S| tuples, so δ ≤ 2·|R|·|S| / |full join|.
func (j *join) twoPath() strategy { return j.interleaved(AlgorithmTwoPath, j.halve()) }

// halve partitions by the roots, at the least threshold at which the light ones
// hold half of the full join. Their followers are split with them.
func (j *join) halve() partition {
	root := j.order[0]
	indexes, maxDegree := j.indexes(1 + j.followers(root))
	shares, total := make([]float64, maxDegree+1), 0.0 // by the root's degree
	for key := range j.liveKeys {
		rows := 1.0
		for _, column := range j.order[1:] {
			rows *= float64(len(j.columns[column].lists[key]))
		}
		for _, member := range j.columns[root].lists[key] {
			shares[len(indexes[0].of(member))] += rows
			total += rows
		}
	}
	threshold := 0
	for light := 0.0; 2*light < total; light += shares[threshold] {
		threshold++
	}
	return j.partition(threshold, indexes)
}
