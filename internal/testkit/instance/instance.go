// Package instance builds the example relations that "Enumeration Algorithms for
// Conjunctive Queries with Projection" uses to compare its algorithms. Each is meant
// to be joined with itself, or with a copy.
package instance

import (
	"math"
	"math/bits"
	"strconv"
)

// A Relation is a set of tuples.
type Relation []block

// A block is a complete bipartite graph: every member in a range has every key in a range.
type block struct{ members, keys span }

type span struct{ first, count int }

// All yields each tuple as member and key.
func (r Relation) All(yield func(x, y string) bool) {
	for _, b := range r {
		for x := range b.members.count {
			for y := range b.keys.count {
				if !yield("x"+strconv.Itoa(b.members.first+x), "y"+strconv.Itoa(b.keys.first+y)) {
					return
				}
			}
		}
	}
}

// D0D1 is the paper's D₀ ∪ D₁: one key with n members, and √n other members that all
// share √n other keys. The first part yields rows without duplicates, and the join of
// the second part is nearly all duplicates.
func D0D1(n int) Relation {
	root := int(math.Sqrt(float64(n)))
	return Relation{{span{0, n}, span{0, 1}}, {span{n, root}, span{1, root}}}
}

// Quadratic is the example on which materializing results needs almost quadratic
// preprocessing to reach a constant delay. For each i up to log n, 2ⁱ members share
// n/2ⁱ keys. One more key has n·log n members, which include all of those. n must be
// a power of two, and at least 4.
func Quadratic(n int) Relation {
	log := bits.Len(uint(n)) - 1
	r := Relation{{span{0, n * log}, span{0, 1}}}
	members, keys := 0, 1
	for i := 1; i <= log; i++ {
		r = append(r, block{span{members, 1 << i}, span{keys, n >> i}})
		members, keys = members+1<<i, keys+n>>i
	}
	return r
}

// OneHeavy is the example on which the two-path algorithm does better than its proven
// bound: n−1 members have one key each, and one member has all of those keys.
func OneHeavy(n int) Relation {
	r := Relation{{span{n - 1, 1}, span{0, n - 1}}}
	for i := range n - 1 {
		r = append(r, block{span{i, 1}, span{i, 1}})
	}
	return r
}
