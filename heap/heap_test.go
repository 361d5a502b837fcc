package heap_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/heap"
)

func TestAgreesWithASortedSlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		ids, spread := rapid.Uint32Range(1, 120).Draw(t, "ids"), rapid.Uint32Range(1, 50).Draw(t, "spread")
		var h heap.Heap
		weights := map[uint32]uint32{}
		for range 500 {
			id, weight := random.Uint32N(ids), random.Uint32N(spread)
			if top, _, ok := h.Top(); ok && random.IntN(5) == 0 {
				id = top
			}
			old, present := weights[id]
			weights[id] = weight
			switch {
			case !present:
				h.Insert(id, weight)
			case random.IntN(4) == 0:
				h.Remove(id)
				delete(weights, id)
			case weight >= old:
				h.Raise(id, weight)
			default:
				h.Lower(id, weight)
			}
			require.NoError(t, h.Check())
			require.Equal(t, len(weights), h.Len())
		}
		for _, want := range slices.Backward(slices.Sorted(maps.Values(weights))) {
			id, weight, ok := h.Top()
			require.True(t, ok)
			require.Equal(t, want, weight)
			require.Equal(t, want, weights[id])
			h.Remove(id)
		}
		_, _, ok := h.Top()
		require.False(t, ok)
	})
}

func TestMisusePanics(t *testing.T) {
	var h heap.Heap
	h.Insert(3, 5)
	require.Panics(t, func() { h.Insert(3, 1) })
	require.Panics(t, func() { h.Raise(3, 4) })
	require.Panics(t, func() { h.Lower(3, 6) })
	require.Panics(t, func() { h.Remove(2) })
	require.NoError(t, h.Check())
}
