// Package generate makes relations for benchmarks and tests.
//
// A [Shape] fixes the number of members and the degree of every key. Which
// members a key holds is drawn from a seed, so one shape and seed give the
// same [Relation] on every machine:
//
//	for x, y := range generate.Skewed(10_000_000).Generate(1).All() {
//		hash.Insert(x, y)
//	}
package generate

import (
	"math"
	"slices"
)

// A Shape describes the size and the degrees of a relation, but not which members each key has.
type Shape struct {
	Members int
	// Degrees holds the degree of each key. No degree exceeds Members.
	Degrees []int
}

// Regular returns a shape in which every key has the same degree. The degree is
// reduced to the number of members if it exceeds that.
func Regular(members, keys, degree int) Shape {
	return Shape{Members: members, Degrees: slices.Repeat([]int{min(degree, members)}, keys)}
}

// Uniform returns a shape in which each key has 10 members, and a member has 5 keys on
// average. Its answer is sparse, with about 9 rows per tuple.
func Uniform(tuples int) Shape { return Regular(tuples/5, tuples/10, 10) }

// Skewed returns a shape with as many members and keys as Uniform, but the degree of a key
// falls with its rank by Zipf's law. Ten million tuples have 2 million members
// and 1 million keys, of degrees from 3 to about 48,000.
func Skewed(tuples int) Shape {
	const exponent = 0.7
	weight := func(rank int) float64 { return math.Pow(float64(rank+1), -exponent) }

	s := Shape{Members: tuples / 5, Degrees: make([]int, tuples/10)}
	total := 0.0
	for rank := range s.Degrees {
		total += weight(rank)
	}
	// Rounding the running sum, not each degree, keeps the total exact.
	sum, assigned := 0.0, 0
	for rank := range s.Degrees {
		sum += weight(rank)
		s.Degrees[rank] = min(int(math.Round(sum/total*float64(tuples)))-assigned, s.Members)
		assigned += s.Degrees[rank]
	}
	return s
}

// Dense returns a shape in which a member has 10 keys on average, and each key has a tenth of
// all members. About two thirds of all pairs of members share a key.
func Dense(tuples int) Shape { return Regular(tuples/10, 100, tuples/100) }

// Wide returns a shape with few members that have many keys each. It has √tuples members with
// √tuples keys each on average, and each key has 40 members. Most pairs of members share many
// keys.
func Wide(tuples int) Shape {
	const degree = 40
	return Regular(int(math.Sqrt(float64(tuples))), tuples/degree, degree)
}

// WithHub adds one key of the given degree, and more members if s has too few.
// On the zero Shape it gives a relation with only that key.
func (s Shape) WithHub(degree int) Shape {
	return Shape{Members: max(s.Members, degree), Degrees: slices.Concat([]int{degree}, s.Degrees)}
}

// Scaled returns a shape with factor times the members, keys and tuples of s, and
// the same degrees. The members of each key are drawn from all members, because separate
// copies of s would be unrealistically friendly to CPU caches.
func (s Shape) Scaled(factor int) Shape {
	return Shape{Members: s.Members * factor, Degrees: slices.Repeat(s.Degrees, factor)}
}

// Tuples returns the number of tuples in a relation of this shape.
func (s Shape) Tuples() int {
	n := 0
	for _, degree := range s.Degrees {
		n += degree
	}
	return n
}
