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

func TestSearchAgreesWithTheStandardLibrary(t *testing.T) {
	eachCase(func(ids []uint32, id uint32) {
		wantAt, wantFound := slices.BinarySearch(ids, id)
		at, found := Search(ids, id)
		if portable := belowPortable(ids, id); at != wantAt || portable != wantAt || found != wantFound {
			t.Fatalf("%d in %v: got %d (portably %d), %v, want %d, %v", id, ids, at, portable, found, wantAt, wantFound)
		}
	})
}

// neighbor stands on both sides of a list, where no edit may write.
var neighbor = slices.Repeat([]uint32{7}, 16)

func TestInsert(t *testing.T) {
	portable := func(ids []uint32, id uint32) bool { return insertPortable(ids[:len(ids)-1], id) }
	eachCase(func(ids []uint32, id uint32) {
		spare := []uint32{id}
		at, found := slices.BinarySearch(ids, id)
		want := slices.Concat(neighbor, ids[:at], []uint32{id}, ids[at:], neighbor)
		if found {
			want = slices.Concat(neighbor, ids, spare, neighbor)
		}
		for _, insert := range []func([]uint32, uint32) bool{Insert, portable} {
			got := slices.Concat(neighbor, ids, spare, neighbor)
			if added := insert(got[len(neighbor):][:len(ids)+1], id); added == found || !slices.Equal(got, want) {
				t.Fatalf("%d into %v: got %v, %v", id, ids, added, got)
			}
		}
	})
}

func TestRemove(t *testing.T) {
	eachCase(func(ids []uint32, id uint32) {
		want := slices.DeleteFunc(slices.Clone(ids), func(other uint32) bool { return other == id })
		for _, remove := range []func([]uint32, uint32) bool{Remove, removePortable} {
			got := slices.Concat(neighbor, ids, neighbor)
			removed := remove(got[len(neighbor):][:len(ids)], id)
			spare := got[len(neighbor):][len(want):len(ids)]
			if removed != (len(want) < len(ids)) || !slices.Equal(got, slices.Concat(neighbor, want, spare, neighbor)) {
				t.Fatalf("%d from %v: got %v, %v", id, ids, removed, got)
			}
		}
	})
}
