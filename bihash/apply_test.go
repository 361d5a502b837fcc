package bihash_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// apply makes the edits in the model, and returns the number that changed something.
func (m model) apply(edits []bihash.Edit) (changes int) {
	for _, e := range edits {
		u := tuple{e.Member, e.Key}
		if m[u] == e.Delete {
			changes++
		}
		m[u] = true
		if e.Delete {
			delete(m, u)
		}
	}
	return changes
}

// Within one batch, values are added and freed, and their ids are reused.
func TestApplyEqualsEditsOneByOne(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			defer tuning.Randomize(seed)()
			random := rand.New(rand.NewPCG(seed, 4))
			h, now, degrees := bihash.New(), model{}, map[bihash.ID]int{}
			apply := func(edits []bihash.Edit) {
				moves := h.Apply(edits, nil)
				require.Len(t, moves, now.apply(edits))
				for _, m := range moves {
					if degrees[m.Key] != m.From {
						t.Fatalf("%+v follows degree %d", m, degrees[m.Key])
					}
					degrees[m.Key] = m.To
				}
			}
			// The initial tuples have keys of many degrees, among them one large hub.
			var edits []bihash.Edit
			for i := range 4000 * int(seed%2) {
				edits = append(edits, bihash.Edit{Member: text(100 + i/4), Key: text(100 + i%(1+i%4*100))})
			}
			apply(edits)
			for range 200 {
				edits = edits[:0]
				for range random.IntN(100) {
					member, key := random.IntN(14)+random.IntN(2)*random.IntN(300), 99+random.IntN(4)*random.IntN(2)
					edits = append(edits, bihash.Edit{Member: text(member), Key: text(key), Delete: random.IntN(3) > 0})
				}
				apply(edits)
				h.View()
			}
			for range 3 { // These inserts run on two cores, and reuse the ids that were freed above.
				edits = edits[:0]
				for range 3000 {
					edits = append(edits, bihash.Edit{Member: text(random.IntN(900)), Key: text(random.IntN(1 + random.IntN(3000)))})
				}
				apply(edits)
				h.View()
			}
			requireHolds(t, h.View(), now)
		})
	}
}

func TestTraceAndDeletePairsAgreeWithTheModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		defer tuning.Randomize(seed)()
		random := rand.New(rand.NewPCG(seed, 0))
		sizes := rapid.SampledFrom([]int{2, 30, 300})
		members, keys := sizes.Draw(t, "members"), sizes.Draw(t, "keys")
		edits := make([]bihash.Edit, random.IntN(400))
		for i := range edits {
			edits[i] = bihash.Edit{Member: text(random.IntN(members)), Key: text(random.IntN(keys))}
		}
		h, now := bihash.New(), model{}
		_, touches := h.Trace(edits, nil, nil)
		require.Len(t, touches, len(edits))
		var doomed []bihash.Pair
		remaining := model{}
		for i, touch := range touches {
			require.Equal(t, now.apply(edits[i:i+1]) == 1, touch.Changed)
			if touch.Changed && random.IntN(3) > 0 {
				doomed = append(doomed, touch.Pair)
			} else if touch.Changed {
				remaining.apply(edits[i : i+1])
			}
		}
		before := h.View()
		require.Len(t, h.DeletePairs(doomed, nil), len(doomed))
		requireHolds(t, before, now)
		requireHolds(t, h.View(), remaining)
	})
}

// With few edits between views, many views share each arena.
func TestFrequentViewsKeepTheirLists(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		defer tuning.Randomize(seed)()
		random := rand.New(rand.NewPCG(seed, 0))
		sizes := rapid.SampledFrom([]int{2, 20, 90})
		members, keys := sizes.Draw(t, "members"), sizes.Draw(t, "keys")
		h, now := bihash.New(), model{}
		var views []*bihash.View
		var models []model
		for step := range 40 {
			edits := make([]bihash.Edit, random.IntN(1+random.IntN(100)))
			for i := range edits {
				edits[i] = bihash.Edit{Member: text(random.IntN(members)), Key: text(random.IntN(keys)), Delete: random.IntN(40) < step}
			}
			require.Len(t, h.Apply(edits, nil), now.apply(edits))
			views, models = append(views, h.View()), append(models, maps.Clone(now))
		}
		for i, v := range views {
			requireHolds(t, v, models[i])
			requireMinus(t, v, views[max(i-1, 0)], models[i], models[max(i-1, 0)])
		}
	})
}

// Short values are compared as words, where zeros and overlapping loads could
// make two of them look alike.
func TestValuesThatDifferInOneByteOrInLength(t *testing.T) {
	var edits []bihash.Edit
	for length := range 34 {
		for _, fill := range []string{"\x00", "a", "\xff"} {
			plain := strings.Repeat(fill, length)
			edits = append(edits, bihash.Edit{Member: plain})
			for at := range length {
				edits = append(edits, bihash.Edit{Member: plain[:at] + "\x0f" + plain[at+1:]})
			}
		}
	}
	h, want := bihash.New(), model{}
	require.Len(t, h.Apply(edits, nil), want.apply(edits))
	require.Empty(t, h.Apply(edits, nil))
	requireHolds(t, h.View(), want)
}

// grid returns inserts that give each member 8 keys, and deletes of a few of those
// tuples. No member or key loses all its tuples.
func grid(members int) (inserts, deletes []bihash.Edit) {
	for i := range 8 * members {
		e := bihash.Edit{Member: text(i / 8), Key: strconv.Itoa(i % (members + 1))}
		inserts = append(inserts, e)
		if i%53 == 0 {
			e.Delete = true
			deletes = append(deletes, e)
		}
	}
	return inserts, deletes
}

func TestSteadyEditsAllocateNothing(t *testing.T) {
	h := bihash.New()
	inserts, deletes := grid(1000)
	moves := h.Apply(inserts, nil)
	deletes = deletes[:1000/53]
	fewest := math.Inf(1)
	for range 100 { // Under the race detector, a sync.Pool drops some of the items that are put in it.
		fewest = min(fewest, testing.AllocsPerRun(1, func() {
			h.Apply(deletes, moves[:0])
			h.Apply(inserts[:1000], moves[:0])
		}))
	}
	require.Zero(t, fewest)
}

func TestAWriteAfterAViewCopiesOneListOfAnArena(t *testing.T) {
	h := bihash.New()
	inserts, deletes := grid(20_000)
	moves := h.Apply(inserts, nil)
	edits := slices.Concat(deletes, deletes)
	for i := range deletes {
		edits[len(deletes)+i].Delete = false
	}
	// Now and then an arena fills up with moved lists and is replaced, so take the minimum.
	least := uint64(math.MaxUint64)
	for range 20 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		h.View()
		for i := range edits { // A batch would borrow from a pool, which may be empty at any time.
			h.Apply(edits[i:i+1], moves[:0])
		}
		runtime.ReadMemStats(&after)
		least = min(least, after.TotalAlloc-before.TotalAlloc)
	}
	const listBytes = 2 * 20_000 * 8 * 4 // of all lists, on both sides
	require.Less(t, least, uint64(listBytes*3/4))
}
