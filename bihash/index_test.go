package bihash

import (
	"math"
	"slices"
	"strconv"
	"strings"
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

// A full index has ids that run over the end of each core's buckets.
func TestTwoCoresMakeOneIndex(t *testing.T) {
	var d dictionary
	const count = 500_000
	full := newIndex(count, count)
	middle := (full.buckets + bucketsPerBranch - 1) / bucketsPerBranch / 2 * bucketsPerBranch
	crowding := 0
	for n := 0; d.count < count; n++ {
		v := value{bytes: strconv.Itoa(n)}
		if home := full.home(v.hash()); home == middle-1 || home == full.buckets-1 {
			crowding++
		} else if d.count-crowding >= count-80 {
			continue
		}
		d.store(1, d.bound, v)
	}
	d.reindex(1, count, 0, twoCores)
	require.Equal(t, full.buckets, d.index.buckets)
	for id := range d.bound {
		v := d.texts.get(id)
		if found := d.lookUp(v); found != id {
			t.Fatalf("%q has id %d, want %d", v.bytes, found, id)
		}
		d.index.remove(1, v.hash(), id)
	}
	for at := range d.index.buckets {
		require.Zero(t, d.index.bucket(at).passed, "bucket %d", at)
	}
}

func TestBothVersionsOfALookupAgree(t *testing.T) {
	for _, first := range []ID{0, 1 << 24} {
		d, text := dictionary{bound: first}, strings.Repeat("0123456789", 8)
		var lookups []lookup
		for n := range 900 { // nearly full
			v := value{bytes: (strconv.Itoa(n) + text)[:n%len(text)]}
			if lookups = append(lookups, lookup{value: v}); n%9 > 0 && d.lookUp(v) == noID {
				d.add(0, d.bound, v, v.hash())
			}
		}
		d.reindex(0, d.count, 0, oneCore)
		for lookups := range slices.Chunk(lookups, 15) {
			portable := slices.Clone(lookups)
			require.Equal(t, digestShortPortable(portable), digestShort(lookups))
			for i, l := range portable {
				require.True(t, len(l.value.bytes) > tailSize || l == lookups[i], "%q", l.value.bytes)
			}
			digest(lookups)
			var homes []*bucket
			for _, l := range lookups {
				homes = append(homes, d.index.bucket(d.index.home(l.hash)))
			}
			for _, guess := range []func(*index, []lookup, []*bucket, *[stride]uint8) int{guessAtHome, guessAtHomePortable} {
				var unsettled [stride]uint8
				open := unsettled[:guess(&d.index, lookups, homes, &unsettled)]
				for i, l := range lookups {
					fits := func(id ID) bool { return id == l.id || l.id == noID }
					require.True(t, slices.Contains(open, uint8(i)) || d.index.find(l.hash, fits) == l.id, "%q", l.value.bytes)
				}
				require.Less(t, len(open), len(lookups))
			}
		}
	}
}
