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

// The hashes are chosen to collide completely and to crowd the end of the table, which
// random hashes seldom do.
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
			candidate := []lookup{{hash: hash}}
			x.findCandidates(candidate, []*bucket{x.bucket(x.home(hash))})
			require.True(t, removed(i) || candidate[0].id != noID)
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

// In a full index, many ids overflow their home buckets.
func TestReindexCountsOverflows(t *testing.T) {
	var d dictionary
	for n := range newIndex(5000, 5000).capacity - 1 {
		d.store(1, d.bound, value{bytes: strconv.Itoa(n)})
	}
	d.reindex(1, d.count, 0)
	overflows := func() (total int) {
		for at := range d.index.buckets {
			total += int(d.index.bucket(at).overflows)
		}
		return total
	}
	require.Positive(t, overflows())
	for id := range d.bound {
		v := d.texts.get(id)
		require.Equal(t, id, d.lookUp(v))
		d.index.remove(1, v.hash(), id)
	}
	require.Zero(t, overflows())
}

func TestSIMDLookupAgreesWithPortableCode(t *testing.T) {
	if !useAVX512 {
		t.Skip("SIMD code not tested: this processor or build lacks AVX-512")
	}
	for _, first := range []ID{0, 1 << 24} {
		d, text := dictionary{bound: first}, strings.Repeat("0123456789", 8)
		var lookups []lookup
		for n := range 900 { // This nearly fills the index.
			v := value{bytes: (strconv.Itoa(n) + text)[:n%len(text)]}
			lookups = append(lookups, lookup{value: v})
			if n%9 > 0 && d.lookUp(v) == noID {
				d.add(0, d.bound, v, v.hash())
			}
		}
		d.reindex(0, d.count, 0)
		for lookups := range slices.Chunk(lookups, 15) {
			portable := slices.Clone(lookups)
			require.Equal(t, hashShortPortable(portable), hashShort(lookups))
			for i, l := range portable {
				require.True(t, len(l.value.bytes) > tailSize || l == lookups[i], "%q", l.value.bytes)
			}
			hashAll(lookups)
			var homes []*bucket
			for _, l := range lookups {
				homes = append(homes, d.index.bucket(d.index.home(l.hash)))
			}
			for _, probe := range []func(*index, []lookup, []*bucket, *[batchSize]uint8) int{probeHomes, probeHomesPortable} {
				var unresolved [batchSize]uint8
				open := unresolved[:probe(&d.index, lookups, homes, &unresolved)]
				for i, l := range lookups {
					fits := func(id ID) bool { return id == l.id || l.id == noID }
					require.True(t, slices.Contains(open, uint8(i)) || d.index.find(l.hash, fits) == l.id, "%q", l.value.bytes)
				}
				require.Less(t, len(open), len(lookups))
			}
		}
	}
}
