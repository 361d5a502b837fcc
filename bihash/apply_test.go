package bihash_test

import (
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
)

// apply returns the number of edits that changed something.
func (m model) apply(edits []bihash.Edit) (changes int) {
	for _, e := range edits {
		u := tuple{e.Member, e.Key}
		if m[u] == e.Delete {
			changes++
		}
		if m[u] = true; e.Delete {
			delete(m, u)
		}
	}
	return changes
}

// Within one batch, values come and go and ids are reused. The larger size is
// beyond the cache, where Apply looks further ahead.
func TestApplyEqualsEditsOneByOne(t *testing.T) {
	for _, ballast := range []int{0, 260_000} {
		random := rand.New(rand.NewPCG(3, 4))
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
		var edits []bihash.Edit
		for i := range ballast {
			edits = append(edits, bihash.Edit{Member: text(100 + i/4), Key: text(100 + i%(1+i%4*7_000))})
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
		for range 3 { // Enough inserts for two cores, which reuse the ids freed above.
			edits = edits[:0]
			for range 3000 {
				edits = append(edits, bihash.Edit{Member: text(random.IntN(900)), Key: text(random.IntN(1 + random.IntN(3000)))})
			}
			apply(edits)
			h.View()
		}
		requireHolds(t, h.View(), now)
	}
}

// With few edits between views, many views share each block of rows.
func TestFrequentViewsKeepTheirRows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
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

// grid has 8 keys for each member, and values of all the kinds that stay.
func grid(members int) (inserts, deletes []bihash.Edit) {
	for i := range 8 * members {
		e := bihash.Edit{Member: text(i / 8), Key: strconv.Itoa(i % (members + 1))}
		if inserts = append(inserts, e); i%53 == 0 {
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
	for range 100 { // Under the race detector, pools drop some of what they are given.
		fewest = min(fewest, testing.AllocsPerRun(1, func() {
			h.Apply(deletes, moves[:0])
			h.Apply(inserts[:1000], moves[:0])
		}))
	}
	require.Zero(t, fewest)
}

func TestAWriteAfterAViewCopiesOneRowOfABlock(t *testing.T) {
	h := bihash.New()
	inserts, deletes := grid(20_000)
	moves := h.Apply(inserts, nil)
	edits := slices.Concat(deletes, deletes)
	for i := range deletes {
		edits[len(deletes)+i].Delete = false
	}
	// Now and then a block fills up with rows that have moved, and is replaced.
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
	const blocks = 2 * 20_000 * 8 * 4 // bytes of all rows, on both sides
	require.Less(t, least, uint64(blocks*3/4))
}
