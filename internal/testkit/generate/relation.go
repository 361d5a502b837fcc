package generate

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"strconv"
)

// A Relation is a list of distinct tuples in random order, as a stream of
// events would bring them.
type Relation []Tuple

// A Tuple pairs a member's number with a key's, both counted from 0.
type Tuple struct{ X, Y uint32 }

// Member returns the text of member number x.
func Member(x uint32) string { return label('u', x) }

// Key returns the text of key number y.
func Key(y uint32) string { return label('k', y) }

func label(prefix byte, n uint32) string {
	var buf [11]byte
	return string(strconv.AppendUint(append(buf[:0], prefix), uint64(n), 10))
}

// Generate returns a random relation of this shape. Every member appears in it,
// provided that there are at least as many tuples as members.
func (s Shape) Generate(seed uint64) Relation {
	rng := rand.New(rand.NewPCG(seed, 0))
	r := make(Relation, s.Tuples())
	for i := range r {
		r[i].X = uint32(i)
		if i >= s.Members {
			r[i].X = rng.Uint32N(uint32(s.Members))
		}
	}
	r.shuffle(rng)

	lastKey := make([]int, s.Members) // for each member, 1 + the last key that it was given, so that no tuple repeats
	rest := r
	for y, degree := range s.Degrees {
		if degree > s.Members {
			panic(fmt.Sprintf("generate: a key of degree %d among %d members", degree, s.Members))
		}
		for i, t := range rest[:degree] {
			for lastKey[t.X] == y+1 {
				t.X = rng.Uint32N(uint32(s.Members))
			}
			lastKey[t.X] = y + 1
			rest[i] = Tuple{X: t.X, Y: uint32(y)}
		}
		rest = rest[degree:]
	}
	r.shuffle(rng)
	return r
}

func (r Relation) shuffle(rng *rand.Rand) {
	rng.Shuffle(len(r), func(i, j int) { r[i], r[j] = r[j], r[i] })
}

// All yields each tuple's member and key as text. It allocates them as it
// goes, so collect them before starting a timer.
func (r Relation) All() iter.Seq2[string, string] {
	return func(yield func(x, y string) bool) {
		for _, t := range r {
			if !yield(Member(t.X), Key(t.Y)) {
				return
			}
		}
	}
}
