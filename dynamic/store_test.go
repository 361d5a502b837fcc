package dynamic_test

import (
	"cmp"
	"context"
	"maps"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/dynamic"
)

type tuple struct{ x, y string }

func current(t require.TestingT, store *dynamic.Store) *dynamic.Relation {
	snap := store.Snapshot()
	defer snap.Close()
	r, ok := snap.Relation("r")
	require.True(t, ok)
	require.NoError(t, r.Check())
	return r
}

// fill gives one key to the members from, from+1, … to-1.
func fill(store *dynamic.Store, key string, from, to int) {
	store.Update(store.Seq()+1, func(tx *dynamic.Tx) {
		for i := from; i < to; i++ {
			tx.Insert("r", strconv.Itoa(i), key)
		}
	})
}

func requireFigures(t require.TestingT, r *dynamic.Relation, tuples map[tuple]bool) {
	degrees := map[string]int{}
	for u := range tuples {
		degrees[u.y]++
	}
	var hubs []dynamic.Hub
	for key, degree := range degrees {
		hubs = append(hubs, dynamic.Hub{Key: key, Degree: degree})
	}
	slices.SortFunc(hubs, func(a, b dynamic.Hub) int { return cmp.Or(b.Degree-a.Degree, cmp.Compare(a.Key, b.Key)) })
	require.Equal(t, len(tuples), r.Len())
	require.Equal(t, hubs, r.Hubs(1000))
	var byDegree []dynamic.Hub
	for _, c := range r.Degrees() {
		for key := range r.KeysOfDegree(c.Degree) {
			byDegree = append(byDegree, dynamic.Hub{Key: r.Keys().Value(key), Degree: c.Degree})
		}
	}
	require.ElementsMatch(t, hubs, byDegree)
	require.Equal(t, hubs[:min(2, len(hubs))], r.Hubs(2))
	for k := 2; k <= 8; k++ {
		want := new(big.Int)
		for _, degree := range degrees {
			want.Add(want, new(big.Int).Exp(big.NewInt(int64(degree)), big.NewInt(int64(k)), nil))
		}
		require.Equal(t, want.String(), r.JoinSize(k).String())
	}
	if hub, ok := r.TopHub(); ok {
		require.Equal(t, hubs[0].Degree, degrees[r.Keys().Value(hub)])
	} else {
		require.Empty(t, hubs)
	}
}

func TestRandomHistoriesKeepTheStatisticsRight(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		members, keys := rapid.IntRange(1, 300).Draw(t, "members"), rapid.IntRange(1, 20).Draw(t, "keys")
		store, tuples := dynamic.New(), map[tuple]bool{{"0", "0"}: true}
		fill(store, "0", 0, 1)
		deleteAll := func(gone func(tuple) bool) int {
			before := len(tuples)
			maps.DeleteFunc(tuples, func(u tuple, _ bool) bool { return gone(u) })
			return before - len(tuples)
		}
		for range 5 {
			earlier, then := current(t, store), maps.Clone(tuples)
			store.Update(store.Seq()+1, func(tx *dynamic.Tx) {
				for range random.IntN(600) {
					u := tuple{strconv.Itoa(random.IntN(members)), strconv.Itoa(random.IntN(keys))}
					switch op := random.IntN(200); {
					case op == 0:
						require.Equal(t, deleteAll(func(v tuple) bool { return v.y == u.y }), tx.DeleteKey("r", u.y))
					case op < 4:
						require.Equal(t, deleteAll(func(v tuple) bool { return v.x == u.x }), tx.DeleteMember("r", u.x))
					case op < 70:
						require.Equal(t, tuples[u], tx.Delete("r", u.x, u.y))
						delete(tuples, u)
					default:
						require.Equal(t, !tuples[u], tx.Insert("r", u.x, u.y))
						tuples[u] = true
					}
				}
			})
			requireFigures(t, current(t, store), tuples)
			requireFigures(t, earlier, then)
		}
		require.Zero(t, store.OpenSnapshots())
	})
}

// The paper's Preprocess adds dᵏ once for each tuple, which would give 27.
func TestEachKeyCountsOnceInTheJoinSize(t *testing.T) {
	store := dynamic.New()
	fill(store, "key", 0, 3)
	require.Equal(t, "9", current(t, store).JoinSize(2).String())
}

// The paper's Update leaves a key's contribution at 0 after a delete.
func TestADeleteLeavesTheRestOfTheKey(t *testing.T) {
	store := dynamic.New()
	fill(store, "key", 0, 3)
	store.Update(2, func(tx *dynamic.Tx) { tx.Delete("r", "0", "key") })
	require.Equal(t, "4", current(t, store).JoinSize(2).String())
}

// The paper's Update covers neither case.
func TestRepeatedInsertsAndAbsentDeletesChangeNothing(t *testing.T) {
	store := dynamic.New()
	fill(store, "key", 0, 3)
	store.Update(2, func(tx *dynamic.Tx) {
		require.False(t, tx.Insert("r", "0", "key"))
		require.False(t, tx.Delete("r", "7", "key"))
		require.False(t, tx.Delete("other", "0", "key"))
		require.False(t, tx.Has("other"))
	})
	require.Equal(t, "9", current(t, store).JoinSize(2).String())
}

// The paper keeps dᵏ in a machine word, which can overflow.
func TestJoinSizeIsExactBeyond64Bits(t *testing.T) {
	store := dynamic.New()
	fill(store, "a", 0, 10_000)
	fill(store, "b", 0, 10_000)
	require.Equal(t, "200000000000000000000000000000000", current(t, store).JoinSize(8).String())
}

// The paper rebuilds its heap; removing a key at degree 0 is enough.
func TestTheNextHubTakesOverWhenTheTopOneGoes(t *testing.T) {
	store := dynamic.New()
	fill(store, "large", 0, 20_000)
	fill(store, "small", 0, 2)
	store.Update(3, func(tx *dynamic.Tx) { require.Equal(t, 20_000, tx.DeleteKey("r", "large")) })
	r := current(t, store)
	require.Equal(t, []dynamic.DegreeCount{{Degree: 2, Keys: 1}}, r.Degrees())
	require.Less(t, r.Members().Bound(), 10_000, "freed ids are given back")
}

func TestARelationOutlivesItsTuplesUntilDropped(t *testing.T) {
	store := dynamic.New()
	fill(store, "key", 0, 1)
	store.Update(2, func(tx *dynamic.Tx) { tx.DeleteMember("r", "0") })
	emptied := store.Snapshot()
	store.Update(3, func(tx *dynamic.Tx) { require.True(t, tx.Drop("r")) })
	dropped := store.Snapshot()
	require.Equal(t, []string{"r"}, emptied.Names())
	require.Empty(t, dropped.Names())

	clone := emptied.Clone()
	emptied.Close()
	emptied.Close()
	dropped.Close()
	require.Equal(t, 1, store.OpenSnapshots())
	require.Equal(t, uint64(2), clone.Seq())
}

func TestWait(t *testing.T) {
	store := dynamic.New()
	go func() {
		for i := range 100 {
			fill(store, "key", i, i+1)
		}
	}()
	require.NoError(t, store.Wait(t.Context(), 100))
	require.Equal(t, 100, current(t, store).Len())

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, store.Wait(ctx, 101), context.Canceled)
}

func TestSteadyUpdatesAllocateNothing(t *testing.T) {
	store := dynamic.New()
	fill(store, "hub", 0, 1000)
	fill(store, "small", 0, 10)
	store.Update(store.Seq()+1, func(tx *dynamic.Tx) {
		require.Zero(t, testing.AllocsPerRun(10, func() {
			require.True(t, tx.Delete("r", "7", "hub") && tx.Insert("r", "7", "hub"))
			require.True(t, tx.Delete("r", "7", "small") && tx.Insert("r", "7", "small"))
		}))
	})
}

// A pass over the keys would meet "late" first.
func TestTwoKeysOfADegreeNeedNoPass(t *testing.T) {
	store := dynamic.New()
	fill(store, "late", 0, 2)
	fill(store, "a", 0, 3)
	fill(store, "b", 0, 3)
	fill(store, "late", 2, 3)
	snap := store.Snapshot()
	defer snap.Close()
	r, _ := snap.Relation("r")
	var keys []string
	for key := range r.KeysOfDegree(3) {
		keys = append(keys, r.Keys().Value(key))
	}
	require.Equal(t, []string{"a", "b", "late"}, keys)
}
