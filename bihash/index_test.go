package bihash

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// Random hashes seldom collide in full, or crowd the end of the table.
func TestIndexWithHashesThatCollideAndWrapAround(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		crowded := rapid.OneOf(rapid.Uint64Range(0, 300), rapid.Uint64Range(math.MaxUint64-300, math.MaxUint64))
		hashes := rapid.SliceOfN(crowded, 150, 700).Draw(t, "hashes")
		first := rapid.SampledFrom([]ID{0, 1<<24 - 701, 1<<24 - 100, maxIDs - 701}).Draw(t, "first id")
		x := newIndex(len(hashes), first+ID(len(hashes)))
		removed := func(i int) bool { return i%3 == 0 && i+2 < len(hashes) }
		for i, hash := range hashes {
			x.add(0, hash, first+ID(i))
			if old := i - 2; old >= 0 && removed(old) {
				x.remove(0, hashes[old], first+ID(old))
			}
		}
		for i, hash := range hashes {
			found := x.find(hash, func(id ID) bool { return id == first+ID(i) })
			require.Equal(t, removed(i), found == noID)
			guessed := []lookup{{hash: hash}}
			x.guess(guessed, []*bucket{x.bucket(x.home(hash))})
			require.True(t, removed(i) || guessed[0].id != noID)
		}
	})
}

func TestDictionaryWidensItsIndexForALargeID(t *testing.T) {
	var d dictionary
	values := []value{{bytes: "narrow"}, {bytes: "wide"}}
	for i, v := range values {
		d.bound = 1<<24 - 1 + ID(i)
		d.add(0, d.bound, v, v.hash())
	}
	for i, v := range values {
		require.Equal(t, 1<<24-1+ID(i), d.lookUp(v))
	}
}
