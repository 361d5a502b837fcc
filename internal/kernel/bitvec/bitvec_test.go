package bitvec

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

var densities = []float64{0, 0.002, 0.05, 0.25, 0.7, 1}

func randomWords(rng *rand.Rand, n int, density float64) []uint64 {
	words := make([]uint64, n)
	for i := range n * 64 {
		if rng.Float64() < density {
			words[i/64] |= 1 << (i % 64)
		}
	}
	return words
}

// positions is the definition of List, one bit at a time.
func positions(words []uint64, base uint32) []uint32 {
	ids := []uint32{}
	for i := range len(words) * 64 {
		if words[i/64]>>(i%64)&1 != 0 {
			ids = append(ids, base+uint32(i))
		}
	}
	return ids
}

// forEachCase checks every level on every length that has its own tail or
// block boundary. The words on either side of a and b must stay out of play.
func forEachCase(t *testing.T, check func(t *testing.T, a, b []uint64)) {
	for level := range levels() {
		t.Run(level, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 2))
			for n := range 140 {
				for _, density := range densities {
					before, after := randomWords(rng, n%8, 0.5), randomWords(rng, 16, 0.5)
					a := slices.Concat(before, randomWords(rng, n, density), after)
					b := slices.Concat(after, randomWords(rng, n, 0.5), randomWords(rng, 16, 0.5))
					check(t, a[len(before):][:n], b[len(after):][:n])
					require.Equal(t, slices.Concat(before, after), slices.Delete(a, len(before), len(before)+n))
				}
			}
		})
	}
}

func TestOr(t *testing.T) {
	forEachCase(t, func(t *testing.T, a, b []uint64) {
		want := slices.Clone(a)
		for i := range want {
			want[i] |= b[i]
		}
		Or(a, b)
		require.Equal(t, want, a)
	})
}

func TestAndNot(t *testing.T) {
	forEachCase(t, func(t *testing.T, a, b []uint64) {
		want := slices.Clone(a)
		for i := range want {
			want[i] &^= b[i]
		}
		AndNot(a, b)
		require.Equal(t, want, a)
	})
}

func TestCounts(t *testing.T) {
	forEachCase(t, func(t *testing.T, a, b []uint64) {
		both := slices.Clone(a)
		for i := range both {
			both[i] &= b[i]
		}
		require.Equal(t, len(positions(a, 0)), Count(a))
		require.Equal(t, len(positions(both, 0)), AndCount(a, b))
	})
}

func TestList(t *testing.T) {
	forEachCase(t, func(t *testing.T, words, _ []uint64) {
		const base = 1<<31 + 7
		want := positions(words, base)
		room := len(want) + Slack
		dst := make([]uint32, room+Slack)
		n := List(dst[:room], words, base)
		require.Equal(t, want, dst[:n])
		require.Equal(t, make([]uint32, Slack), dst[room:], "wrote past the slack")
	})
}

func TestListNeverWritesOutsideAShortSlice(t *testing.T) {
	for level := range levels() {
		for _, room := range []int{0, 63, 100} {
			dst := make([]uint32, 256)
			require.Panics(t, func() { List(dst[:room], []uint64{^uint64(0), ^uint64(0)}, 1) }, level)
			require.Equal(t, make([]uint32, 256-room), dst[room:], level)
		}
	}
}

func BenchmarkKernels(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 2))
	for level := range levels() {
		for _, n := range []int{27, 512} {
			x, y := randomWords(rng, n, 0.5), randomWords(rng, n, 0.5)
			b.Run(fmt.Sprintf("Or/%s/words=%d", level, n), func(b *testing.B) {
				for b.Loop() {
					Or(x, y)
				}
			})
			b.Run(fmt.Sprintf("AndCount/%s/words=%d", level, n), func(b *testing.B) {
				for b.Loop() {
					AndCount(x, y)
				}
			})
		}
	}
}

func BenchmarkList(b *testing.B) {
	// Many different inputs keep the branch predictor from learning one.
	const n, inputs = 128, 512
	dst := make([]uint32, n*64+Slack)
	for _, density := range densities {
		words := randomWords(rand.New(rand.NewPCG(1, 2)), n*inputs, density)
		for level := range levels() {
			b.Run(fmt.Sprintf("%s/density=%v", level, density), func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					List(dst, words[i%inputs*n:][:n], 0)
				}
			})
		}
	}
}
