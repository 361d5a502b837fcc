package enum

import "github.com/costar-db/costar/enum/internal/join"

// twoPath is the paper's algorithm for k = 2. It takes the first column's
// members in order of degree until they hold half of the full join, and calls
// those light. Interleave then keeps a delay of O(δ), for the last degree δ.
//
// The members of degree δ or more hold the other half. There are at most |R|/δ
// of them and each joins at most |S| tuples, so δ ≤ 2·|R|·|S| / |full join|.
func (j starProblem) twoPath() strategy { return j.interleaved(AlgorithmTwoPath, j.halve()) }

// halve partitions by the roots alone, and their followers with them.
func (j starProblem) halve() join.Partition {
	return j.Partition(j.medianDegree(), 1+j.Followers(j.Order[0]))
}

// medianDegree returns the least threshold at which the light roots hold half
// of the full join.
func (j starProblem) medianDegree() int {
	root := j.Order[0]
	roots := j.Columns[root].Index()
	shares, total := make([]float64, roots.MaxDegree+1), 0.0 // by the root's degree
	for key := range j.LiveKeys {
		rows := 1.0
		for _, column := range j.Order[1:] {
			rows *= float64(len(j.Columns[column].Lists[key]))
		}
		for _, member := range j.Columns[root].Lists[key] {
			shares[len(roots.Of(member))] += rows
			total += rows
		}
	}
	threshold := 0
	for light := 0.0; 2*light < total; light += shares[threshold] {
		threshold++
	}
	return threshold
}
