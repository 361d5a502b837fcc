package enum

import "github.com/costar-db/costar/enum/internal/join"

// twoPath is the paper's algorithm for k = 2. It takes the members of the first column
// in ascending order of degree until they make up half of the full join, and calls those
// light. If δ is the last degree taken, Interleave then gives a delay of O(δ).
//
// The members of degree δ or more make up the other half. There are at most |R|/δ of
// them, and each joins at most |S| tuples, so δ ≤ 2·|R|·|S| / |full join|.
func (j starProblem) twoPath() strategy { return j.interleaved(AlgorithmTwoPath, j.halve()) }

// halve partitions the join at the median degree of its roots. The columns that follow
// the root in a combination are partitioned with it.
func (j starProblem) halve() join.Partition {
	return j.Partition(j.medianDegree(), 1+j.Followers(j.Order[0]))
}

// medianDegree returns the smallest threshold at which the light roots make up half of
// the full join.
func (j starProblem) medianDegree() int {
	root := j.Order[0]
	roots := j.Columns[root].Index()
	rowsByDegree, total := make([]float64, roots.MaxDegree+1), 0.0
	for key := range j.LiveKeys {
		rows := 1.0
		for _, column := range j.Order[1:] {
			rows *= float64(len(j.Columns[column].Lists[key]))
		}
		for _, member := range j.Columns[root].Lists[key] {
			rowsByDegree[len(roots.Of(member))] += rows
			total += rows
		}
	}
	threshold := 0
	for light := 0.0; 2*light < total; light += rowsByDegree[threshold] {
		threshold++
	}
	return threshold
}
