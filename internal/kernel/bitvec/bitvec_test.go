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

// positions is a naive List that tests one bit at a time.
func positions(words []uint64, base uint32) []uint32 {
	ids := []uint32{}
	for i := range len(words) * 64 {
		if words[i/64]>>(i%64)&1 != 0 {
			ids = append(ids, base+uint32(i))
		}
	}
	return ids
}

// forEachLevel runs a subtest for each instruction set that has its own code.
func forEachLevel[T interface {
	testing.TB
	Run(string, func(T)) bool
}](t T, run func(T)) {
	hasAVX2, hasAVX512 := useAVX2, useAVX512
	defer func() { useAVX2, useAVX512 = hasAVX2, hasAVX512 }()
	for _, level := range []struct {
		name         string
		avx2, avx512 bool
	}{{"AVX-512", true, true}, {"AVX2", true, false}, {"portable", false, false}} {
		t.Run(level.name, func(t T) {
			if level.avx2 && !hasAVX2 || level.avx512 && !hasAVX512 {
				t.Skipf("SIMD code not tested: this processor or build lacks %s", level.name)
			}
			useAVX2, useAVX512 = level.avx2, level.avx512
			run(t)
		})
	}
}

// forEachCase calls check at every level, with bitsets of every length up to a few
// blocks. It fails if check changes the words on either side of a.
func forEachCase(t *testing.T, check func(t *testing.T, a, b []uint64)) {
	forEachLevel(t, func(t *testing.T) {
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

func TestCount(t *testing.T) {
	forEachCase(t, func(t *testing.T, words, _ []uint64) {
		require.Equal(t, len(positions(words, 0)), Count(words))
	})
}

func TestList(t *testing.T) {
	forEachCase(t, func(t *testing.T, words, _ []uint64) {
		const base = 1<<31 + 7
		want := positions(words, base)
		length := len(want) + Slack
		dst := make([]uint32, length+Slack)
		n := List(dst[:length], words, base)
		require.Equal(t, want, dst[:n])
		require.Equal(t, make([]uint32, Slack), dst[length:], "wrote past the slack")
	})
}

func TestListNeverWritesOutsideAShortSlice(t *testing.T) {
	forEachLevel(t, func(t *testing.T) {
		for _, length := range []int{0, 63, 100} {
			dst := make([]uint32, 256)
			require.Panics(t, func() { List(dst[:length], []uint64{^uint64(0), ^uint64(0)}, 1) })
			require.Equal(t, make([]uint32, 256-length), dst[length:])
		}
	})
}

func BenchmarkOr(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 2))
	forEachLevel(b, func(b *testing.B) {
		for _, n := range []int{27, 512} {
			x, y := randomWords(rng, n, 0.5), randomWords(rng, n, 0.5)
			b.Run(fmt.Sprintf("words=%d", n), func(b *testing.B) {
				for b.Loop() {
					Or(x, y)
				}
			})
		}
	})
}

func BenchmarkList(b *testing.B) {
	// Many different inputs keep the branch predictor from learning one of them.
	const n, inputs = 128, 512
	dst := make([]uint32, n*64+Slack)
	forEachLevel(b, func(b *testing.B) {
		for _, density := range densities {
			words := randomWords(rand.New(rand.NewPCG(1, 2)), n*inputs, density)
			b.Run(fmt.Sprintf("density=%v", density), func(b *testing.B) {
				for i := 0; b.Loop(); i++ {
					List(dst, words[i%inputs*n:][:n], 0)
				}
			})
		}
	})
}
