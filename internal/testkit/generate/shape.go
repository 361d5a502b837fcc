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

// A Shape describes a relation up to the choice of each key's members.
type Shape struct {
	Members int
	// Degrees has the degree of each key, none above Members.
	Degrees []int
}

// Regular returns a shape in which every key has the same degree. The degree is
// reduced to the number of members if it exceeds that.
func Regular(members, keys, degree int) Shape {
	return Shape{Members: members, Degrees: slices.Repeat([]int{min(degree, members)}, keys)}
}

// Uniform has keys of 10 members, and members of 5 keys on average. Its answer
// is sparse: about 9 rows a tuple.
func Uniform(tuples int) Shape { return Regular(tuples/5, tuples/10, 10) }

// Skewed has as many members and keys as Uniform, but the degree of a key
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

// Dense has members of 10 keys on average, each key holding a tenth of them, so
// that about two thirds of all pairs are rows.
func Dense(tuples int) Shape { return Regular(tuples/10, 100, tuples/100) }

// Wide has few members with many keys each: √tuples members with √tuples keys on
// average, and keys of 40 members. Most pairs are rows, and share many keys.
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
// the same degrees. Its keys draw from all members. Separate copies of s would be
// unrealistically friendly to CPU caches.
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
