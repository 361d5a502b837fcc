// Package score says what a score is: a number that measures how strongly the
// members of a row are related. The scores themselves are defined in one table,
// in package enum. The scan and the change feed evaluate them without knowing
// any of them by name.
package score

// Counts are the numbers that a formula is computed from. Keys that the query
// ignores are counted in none of them.
type Counts struct {
	// Shared is the number of keys that all members of the row have, and Union
	// the number that any of them has.
	Shared, Union float64
	// Size1 and Size2 are the numbers of keys of a pair's two members. They are
	// zero in a row of more than two members.
	Size1, Size2 float64
	// Keys is the number of keys in the relation. It is zero unless a score of
	// the query sets UsesKeyCount.
	Keys float64
}

// OfPair returns the counts of two members that have size1 and size2 keys.
func OfPair(shared, size1, size2, keys int) Counts {
	return Counts{
		Shared: float64(shared), Union: float64(size1 + size2 - shared),
		Size1: float64(size1), Size2: float64(size2), Keys: float64(keys),
	}
}

// A Score is either a formula over [Counts], or a sum of weights over the shared
// keys. Exactly one of Formula and Weight is set. The fields that allow a search
// to skip work are all safe to leave unset.
type Score struct {
	Formula func(Counts) float64
	// Weight returns the amount that a shared key of the given degree adds to the score. The
	// degree is at least 2, and the weight is positive.
	Weight func(degree int) float64

	// RankFormula, if set, orders rows as Formula does, but gives rows with
	// mathematically equal scores the same float. A formula with a square root does not
	// guarantee that, because of rounding.
	RankFormula func(Counts) float64
	// UsesKeyCount must be set if the formula reads Counts.Keys, which may take a
	// pass over the keys to compute.
	UsesKeyCount bool

	// Monotone declares that the search for the best rows may use an upper bound. A
	// formula must never fall when Shared and Size2 rise together, and never rise when only
	// Size2 or Union rises. Then no partner can score more than one that has nothing but the
	// shared keys. A weight must never rise with the degree.
	Monotone bool
	// PrefersSmallPartners declares that the formula falls strictly when Size2
	// rises. Then the members of a hub have one ranking for every root, and the
	// search for each member's closest partners computes it once.
	PrefersSmallPartners bool
}

// Ranking returns the formula that rows are ordered by.
func (s *Score) Ranking() func(Counts) float64 {
	if s.RankFormula != nil {
		return s.RankFormula
	}
	return s.Formula
}

// WeightOf returns what a shared key of the given degree adds to the score. A key with
// one member, which only the row (x, x) shares, adds nothing.
func (s *Score) WeightOf(degree int) float64 {
	if degree < 2 {
		return 0
	}
	return s.Weight(degree)
}

// Evaluate returns the score of one row. degrees holds the degrees of its shared
// keys in ascending order. Floating-point addition is not associative, so a fixed
// order is what makes all replicas agree.
func (s *Score) Evaluate(counts Counts, degrees []int) float64 {
	if s.Formula != nil {
		return s.Formula(counts)
	}
	sum := 0.0
	for _, degree := range degrees {
		sum += s.WeightOf(degree)
	}
	return sum
}
