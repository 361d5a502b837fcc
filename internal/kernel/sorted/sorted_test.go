package sorted

import (
	"math"
	"slices"
	"testing"
)

// eachCase tries lists of every length up to several vectors, with ids that are
// present and absent at every position, including the lowest and highest ids.
func eachCase(try func(ids []uint32, id uint32)) {
	for n := range uint32(150) {
		for _, first := range []uint32{0, 1, math.MaxInt32 - n, math.MaxUint32 - 2*n + 2} {
			ids := make([]uint32, n)
			for i := range n {
				ids[i] = first + 2*i
			}
			for offset := range 2*n + 2 {
				try(ids, first+offset-1)
			}
		}
	}
}

// forEachVersion runs a subtest for the SIMD code and one for the portable code.
func forEachVersion(t *testing.T, run func(t *testing.T)) {
	hasAVX512 := useAVX512
	defer func() { useAVX512 = hasAVX512 }()
	t.Run("AVX-512", func(t *testing.T) {
		if !hasAVX512 {
			t.Skip("SIMD code not tested: this processor or build lacks AVX-512")
		}
		run(t)
	})
	useAVX512 = false
	t.Run("portable", run)
}

func TestSearchAgreesWithTheStandardLibrary(t *testing.T) {
	forEachVersion(t, func(t *testing.T) {
		eachCase(func(ids []uint32, id uint32) {
			wantAt, wantFound := slices.BinarySearch(ids, id)
			if at, found := Search(ids, id); at != wantAt || found != wantFound {
				t.Fatalf("%d in %v: got %d, %v, want %d, %v", id, ids, at, found, wantAt, wantFound)
			}
		})
	})
}

// canary is placed on both sides of a list, to detect a write outside it.
var canary = slices.Repeat([]uint32{7}, 16)

func TestInsert(t *testing.T) {
	forEachVersion(t, func(t *testing.T) {
		eachCase(func(ids []uint32, id uint32) {
			unused := []uint32{id}
			at, found := slices.BinarySearch(ids, id)
			want := slices.Concat(canary, ids[:at], []uint32{id}, ids[at:], canary)
			if found {
				want = slices.Concat(canary, ids, unused, canary)
			}
			got := slices.Concat(canary, ids, unused, canary)
			added := Insert(got[len(canary):][:len(ids)+1], id)
			if added == found || !slices.Equal(got, want) {
				t.Fatalf("%d into %v: got %v, %v", id, ids, added, got)
			}
		})
	})
}

func TestRemove(t *testing.T) {
	forEachVersion(t, func(t *testing.T) {
		eachCase(func(ids []uint32, id uint32) {
			want := slices.DeleteFunc(slices.Clone(ids), func(other uint32) bool { return other == id })
			got := slices.Concat(canary, ids, canary)
			removed := Remove(got[len(canary):][:len(ids)], id)
			unused := got[len(canary):][len(want):len(ids)]
			if removed != (len(want) < len(ids)) || !slices.Equal(got, slices.Concat(canary, want, unused, canary)) {
				t.Fatalf("%d from %v: got %v, %v", id, ids, removed, got)
			}
		})
	})
}
