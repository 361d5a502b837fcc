// Package instance builds the relations by which "Enumeration Algorithms for
// Conjunctive Queries with Projection" tells its algorithms apart. Each is
// joined with itself, or with a copy.
package instance

import (
	"math"
	"math/bits"
	"strconv"
)

// A Relation is a set of tuples.
type Relation []block

// A block gives each of a range of keys to each of a range of members.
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

// D0D1 is D₀ ∪ D₁: one key with n members, beside √n members that all share √n
// other keys. The first gives rows at no cost, and the second is nearly all
// duplicates.
func D0D1(n int) Relation {
	root := int(math.Sqrt(float64(n)))
	return Relation{{span{0, n}, span{0, 1}}, {span{n, root}, span{1, root}}}
}

// Quadratic is the example on which storing results needs almost quadratic
// preparation for a constant delay. For each i up to log n, 2ⁱ members share
// n/2ⁱ keys, and one more key has n·log n members, those among them. n is a
// power of two, and at least 4.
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

// OneHeavy is the example on which the two-path algorithm beats its own
// theorem: n−1 members have one key each, and one member has all those keys.
func OneHeavy(n int) Relation {
	r := Relation{{span{n - 1, 1}, span{0, n - 1}}}
	for i := range n - 1 {
		r = append(r, block{span{i, 1}, span{i, 1}})
	}
	return r
}
