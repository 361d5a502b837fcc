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
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

type tuple struct{ x, y string }

// A model is the naive implementation with which a hash is compared.
type model map[tuple]bool

// text returns the n-th test value. The values are of every kind: empty, plain, packed, and too long for a page.
func text(n int) string {
	switch {
	case n == 1:
		return ""
	case n%13 == 0:
		return strings.Repeat("long", 64) + strconv.Itoa(n)
	case n%7 == 2:
		return fmt.Sprintf([]string{"123e4567-e89b-12d3-a456-%012x", "%019d", "user.%d@example.org"}[n%3], n)
	case n%3 == 0 && n > 0:
		return strings.Repeat("-", n%250) + strconv.Itoa(n)
	}
	return strconv.Itoa(n)
}

func contents(v *bihash.View) model {
	m := model{}
	for x, y := range v.All() {
		m[tuple{x, y}] = true
	}
	return m
}

func requireHolds(t require.TestingT, v *bihash.View, want model) {
	require.NoError(t, v.Check())
	require.Equal(t, len(want), v.Len())
	require.True(t, maps.Equal(want, contents(v)))
}

func requireMinus(t require.TestingT, a, b *bihash.View, inA, inB model) {
	want := maps.Clone(inA)
	maps.DeleteFunc(want, func(t tuple, _ bool) bool { return inB[t] })
	got, yielded := model{}, 0
	for member, key := range a.Minus(b) {
		got[tuple{a.Members().Value(member), a.Keys().Value(key)}] = true
		yielded++
	}
	require.True(t, maps.Equal(want, got))
	require.Equal(t, len(want), yielded)
}

func TestRandomHistories(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		defer tuning.Randomize(seed)()
		random := rand.New(rand.NewPCG(seed, 0))
		sizes := rapid.SampledFrom([]int{1, 3, 20, 100, 700})
		members, keys := sizes.Draw(t, "members"), sizes.Draw(t, "keys")
		h, now := bihash.New(), model{}
		views, models := []*bihash.View{h.View()}, []model{{}}
		for _, inserts := range rapid.SliceOfN(rapid.IntRange(0, 10), 1, 5).Draw(t, "tenths inserted") {
			for range random.IntN(1500) {
				u := tuple{text(random.IntN(members)), text(random.IntN(keys))}
				insert, update := random.IntN(10) < inserts, h.Delete
				if insert {
					update = h.Insert
				}
				changed := update(u.x, u.y)
				if changed != (insert != now[u]) {
					t.Fatalf("insert=%v of %q reported changed=%v", insert, u, changed)
				}
				now[u] = true
				if !insert {
					delete(now, u)
				}
			}
			views, models = append(views, h.View()), append(models, maps.Clone(now))
		}
		for i, v := range views {
			requireHolds(t, v, models[i])
			j := random.IntN(len(views))
			requireMinus(t, v, views[j], models[i], models[j])
		}
	})
}

func TestAHubGrowsAndShrinksThroughEveryTreeDepth(t *testing.T) {
	const size = 40_000
	random := rand.New(rand.NewPCG(1, 2))
	h, now := bihash.New(), model{}
	for i := range size {
		h.Insert("anchor", strconv.Itoa(i))
		now[tuple{"anchor", strconv.Itoa(i)}] = true
	}
	before, then := h.View(), maps.Clone(now)
	for _, insert := range []bool{true, false} {
		for step, i := range random.Perm(size) {
			u := tuple{"hub", strconv.Itoa(i)}
			if insert {
				h.Insert(u.x, u.y)
				now[u] = true
			} else {
				h.Delete(u.x, u.y)
				delete(now, u)
			}
			if step%19_990 == 0 {
				after := h.View()
				requireHolds(t, after, now)
				requireMinus(t, after, before, now, then)
				requireMinus(t, before, after, then, now)
				before, then = after, maps.Clone(now)
			}
		}
	}
	requireHolds(t, h.View(), now)
}

func TestMinusSeesThroughReusedIDs(t *testing.T) {
	h := bihash.New()
	h.Insert("alice", "laptop")
	h.Insert("bob", "phone")
	h.Insert("bob", "tablet")
	before := h.View()
	h.Delete("alice", "laptop")
	h.Insert("carol", "laptop")
	h.Delete("bob", "phone")
	h.Insert("bob", "watch")
	after := h.View()
	require.Equal(t, before.Members().Bound(), after.Members().Bound())
	requireMinus(t, before, after, contents(before), contents(after))
	requireMinus(t, after, before, contents(after), contents(before))
}

func TestViewsStayUnchangedWhileIDsAreReused(t *testing.T) {
	const window = 500
	h, now := bihash.New(), model{}
	at := func(i int) tuple { return tuple{text(i), text(i / 200)} }
	var readers sync.WaitGroup
	for i := range 20 * window {
		h.Insert(at(i).x, at(i).y)
		now[at(i)] = true
		if old := at(i - window); i >= window {
			h.Delete(old.x, old.y)
			delete(now, old)
		}
		if i%777 == 0 {
			view, want := h.View(), maps.Clone(now)
			readers.Go(func() {
				for range 5 {
					assert.NoError(t, view.Check())
					assert.True(t, maps.Equal(want, contents(view)))
				}
			})
		}
	}
	readers.Wait()
	require.LessOrEqual(t, h.View().Members().Bound(), window+1)
}

func TestCompactFollowsTheLiveTuples(t *testing.T) {
	const size, kept = 30_000, 100
	h, want := bihash.New(), model{}
	for i := range size {
		h.Insert(text(i), text(i/2))
	}
	for i := range size {
		if i%(size/kept) == 0 {
			want[tuple{text(i), text(i / 2)}] = true
			continue
		}
		h.Delete(text(i), text(i/2))
		h.Compact()
	}
	requireHolds(t, h.View(), want)
	require.Less(t, h.View().Members().Bound(), size/5)
}

func TestAWriteAfterAViewCopiesLittleOfAHub(t *testing.T) {
	h := bihash.New()
	for i := range 200_000 {
		h.Insert(strconv.Itoa(i), "hub")
	}
	view := h.View()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	h.Delete("777", "hub")
	runtime.ReadMemStats(&after)
	require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(32<<10))
	require.True(t, view.Contains("777", "hub"))
}

func TestBuilder(t *testing.T) {
	var b bihash.Builder
	require.NoError(t, b.AddKey("laptop"))
	require.NoError(t, b.AddKey("phone"))
	require.ErrorContains(t, b.AddKey("phone"), "repeated")
	require.NoError(t, b.AddMember("alice", []bihash.ID{0}))
	require.ErrorContains(t, b.AddMember("alice", []bihash.ID{1}), "repeated")
	require.ErrorContains(t, b.AddMember("bob", nil), "no key")
	require.ErrorContains(t, b.AddMember("bob", []bihash.ID{1, 0}), "ascending")
	require.ErrorContains(t, b.AddMember("bob", []bihash.ID{2}), "below 2")
	_, err := b.Build()
	require.ErrorContains(t, err, `"phone" has no member`)

	require.NoError(t, b.AddMember("bob", []bihash.ID{0, 1}))
	h, err := b.Build()
	require.NoError(t, err)
	built := h.View()
	h.Insert("carol", "phone")
	requireHolds(t, built, model{{"alice", "laptop"}: true, {"bob", "laptop"}: true, {"bob", "phone"}: true})
	require.Equal(t, []string{"bob", "carol"}, slices.Sorted(slices.Values(h.MembersOf("phone"))))
}

func TestTuplesInBulkEqualInsertsAndTakeEdits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		defer tuning.Randomize(seed)()
		random := rand.New(rand.NewPCG(seed, 0))
		sizes := rapid.SampledFrom([]int{1, 40, 100, 3000})
		members, keys := sizes.Draw(t, "members"), sizes.Draw(t, "keys")
		var b bihash.Builder
		b.Expect(sizes.Draw(t, "expected members"), sizes.Draw(t, "expected keys"))
		want := model{}
		for _, n := range rapid.SliceOfN(rapid.SampledFrom([]int{0, 1, 70, 1100}), 0, 3).Draw(t, "batches") {
			xs, ys := make([]string, n), make([]string, n)
			for i := range n {
				xs[i], ys[i] = text(random.IntN(members)), text(random.IntN(keys))
				want[tuple{xs[i], ys[i]}] = true
			}
			b.AddTuples(xs, ys)
		}
		h, err := b.Build()
		require.NoError(t, err)
		built, now := h.View(), maps.Clone(want)
		edits := make([]bihash.Edit, 300)
		for i := range edits {
			edits[i] = bihash.Edit{Member: text(random.IntN(members)), Key: text(random.IntN(keys)), Delete: i%2 == 0}
		}
		require.Len(t, h.Apply(edits, nil), now.apply(edits))
		requireHolds(t, built, want)
		requireHolds(t, h.View(), now)
	})
}

func TestTranslateEqualsLookup(t *testing.T) {
	h := bihash.New()
	for i := range 5000 {
		h.Insert(text(i), text(7000-2*i%7000))
	}
	members, keys := h.View().Members(), h.View().Keys()
	ids := slices.Collect(members.IDs())
	members.Translate(ids, keys)
	for member, key := range ids {
		want, ok := keys.Lookup(string(members.AppendValue(nil, bihash.ID(member))))
		if !ok {
			want = math.MaxUint32
		}
		require.Equal(t, want, key)
	}
}

func TestReadingManyIDsEqualsReadingEach(t *testing.T) {
	const most = 9
	h := bihash.New()
	for i := range 3000 {
		for j := range []int{1, 2, 1, 3, 5, most, most + 1, 100}[i%8] {
			h.Insert(text(i), text(i+j))
		}
	}
	for i := 0; i < 3000; i += 16 {
		h.Delete(text(i), text(i))
	}
	members := h.View().Members()
	require.Equal(t, slices.Collect(members.IDs())[30:], members.List(make([]bihash.ID, 3000), 33))
	require.Empty(t, members.List(nil, 0))

	var ids, neighbors, neighborEnds []bihash.ID
	var texts []byte
	var textEnds []int
	for _, n := range rand.New(rand.NewPCG(1, 2)).Perm(3100) { // Some of these ids are unused.
		own := slices.Collect(members.Neighbors(bihash.ID(n)))
		if len(own) > most {
			own = []bihash.ID{math.MaxUint32}
		}
		ids, neighbors, texts = append(ids, bihash.ID(n)), append(neighbors, own...), members.AppendValue(texts, bihash.ID(n))
		neighborEnds, textEnds = append(neighborEnds, bihash.ID(len(neighbors))), append(textEnds, len(texts))
	}
	gotNeighborEnds, gotTextEnds := make([]bihash.ID, len(ids)), make([]int, len(ids))
	require.Equal(t, neighbors, members.Gather(nil, gotNeighborEnds, ids, most))
	require.Equal(t, neighborEnds, gotNeighborEnds)
	require.Equal(t, texts, members.AppendValues(nil, gotTextEnds, ids))
	require.Equal(t, textEnds, gotTextEnds)
}

// With the race detector, this also checks that prefetching forms no pointer outside a page.
func TestReadingEveryValueWithPrefetching(t *testing.T) {
	defer func(items int) { tuning.CachedVectorItems = items }(tuning.CachedVectorItems)
	tuning.CachedVectorItems = 0
	var members []string
	for i := range 20_000 {
		members = append(members, strings.Repeat("é", i*i%7)+strconv.Itoa(i))
	}
	var b bihash.Builder
	b.AddTuples(members, members)
	h, err := b.Build()
	require.NoError(t, err)
	side := h.View().Members()
	texts := side.AppendValues(nil, make([]int, len(members)), slices.Collect(side.IDs()))
	require.True(t, strings.Join(members, "") == string(texts))
}
