package enum_test

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/enum"
)

// addUnsharedKeys adds n keys that have one member each. Some of those members have no
// other key.
func (h history) addUnsharedKeys(w *world, relation string, n int) {
	for _, key := range names("private ", n) {
		w.insert(relation, value(h.IntN(8*h.members)), key)
	}
}

func TestSparseRelationsGiveTheOraclesRows(t *testing.T) {
	for _, k := range []int{2, 3} {
		t.Run(fmt.Sprint("k=", k), rapid.MakeCheck(func(t *rapid.T) {
			w, h := newWorld(), drawHistory(t, k)
			h.members = min(h.members, 100)
			h.play(w, "r", h.IntN(4*h.members))
			h.addUnsharedKeys(w, "r", h.IntN(8*h.members))
			for range 4 {
				q := enum.Query{Relations: over("r"), K: k, Combinations: rapid.Bool().Draw(t, "combinations")}
				h.filter(t, &q)
				h.addEvidence(t, &q)
				t.Logf("%+v", q)
				requireAnswer(t, w.plan(t, q), 1+h.IntN(2), w.model.starRows(q))
			}
		}))
	}
}

func TestTwoSparseRelationsAreReadAsStored(t *testing.T) {
	w, h := newWorld(), history{rand.New(rand.NewPCG(1, 2)), 300, 200}
	for i, name := range []string{"r", "s"} {
		h.play(w, name, 1500)
		h.addUnsharedKeys(w, name, 4200+i*500)
	}
	for _, relations := range [][]enum.Input{over("r", "s"), over("s", "r")} {
		for _, q := range []enum.Query{
			{}, {MaxDegree: 5}, {SkipKeys: []string{value(0), "private 7"}}, {MinShared: 2, MaxDegree: 40},
			{Top: 2, By: enum.Jaccard, With: []enum.Evidence{enum.Shared}}, {With: []enum.Evidence{enum.Keys}},
			{MinJaccard: 0.2, With: []enum.Evidence{enum.Cosine}}, {Kinds: []string{"long"}}, {Top: 2, By: enum.Overlap},
		} {
			q.Relations = relations
			p := w.plan(t, q)
			e := p.Explain()
			require.Equal(t, "linear: match the keys", e.Preparation)
			requireAnswer(t, p, 2, w.model.starRows(q))
			q.Algorithm = enum.AlgorithmScan
			require.Equal(t, w.plan(t, q).Explain().JoinSize, e.JoinSize)
		}
	}
}

// In a relation that exceeds the CPU cache, small roots are handled in batches and the
// others one at a time.
func TestBatchedAndUnbatchedRootsGiveTheOraclesRows(t *testing.T) {
	w, random := newWorld(), rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"r", "s"} {
		for i := range 60_000 {
			w.insert(name, value(random.IntN(9000)), fmt.Sprint("private ", i+random.IntN(2)*60_000))
		}
		for i := range 1500 {
			degree := []int{2, 2, 2, 3, 2, 4, 2, 5, 2, 2, 2, 15}[i%12] + i/1490*40
			for range degree {
				w.insert(name, value(i/4*20+random.IntN(2*degree)), value(i))
			}
		}
		w.fill(name, []string{value(7), value(8)}, names("many", 1500))
		w.insert(name, value(9), "many7")
	}
	for _, q := range []enum.Query{
		{Relations: over("r")},
		{Relations: over("r"), Combinations: true},
		{Relations: over("r"), Combinations: true, MaxDegree: 3, SkipKeys: []string{value(0)}},
		{Relations: over("r"), Combinations: true, Kinds: []string{"long"}},
		{Relations: over("r"), Combinations: true, Part: enum.Part{Index: 1, Of: 3}},
		{Relations: over("r", "s")},
		{Relations: over("s", "r"), MaxDegree: 20, Algorithm: enum.AlgorithmScan},
	} {
		requireAnswer(t, w.plan(t, q), 2, w.model.starRows(q))
	}
}

// Among half a million members, the few that a root meets are counted by hashing.
func TestManyLoneMembersChangeNoRow(t *testing.T) {
	w, members := newWorld(), names("m", 200)
	w.load("r", loneMembers(530_000))
	w.fill("r", members, []string{"hub"})
	for i, key := range names("k", 300) {
		w.fill("r", []string{members[i%50], members[i*7%60], members[i*i%200]}, []string{key})
	}
	for _, q := range []enum.Query{
		{Top: 3}, {Top: 2, By: enum.Jaccard}, {Combinations: true, MinShared: 3, With: []enum.Evidence{enum.Keys}},
		{Combinations: true, K: 3, SkipKeys: []string{"hub"}},
	} {
		q.Relations = over("r")
		requireAnswer(t, w.plan(t, q), 2, w.model.starRows(q))
	}

	// Two garbage collections empty every sync.Pool.
	for _, q := range []enum.Query{{}, {Combinations: true}, {Top: 3}, {With: []enum.Evidence{enum.Keys, enum.Jaccard}}} {
		q.Relations, q.Member = over("r"), "m7"
		runtime.GC()
		runtime.GC()
		bytes := allocated(func() { drain(t, w.plan(t, q)) })
		require.Less(t, bytes, int64(56<<10), "a lookup borrowed an array over all members: %+v", q)
	}
}

// loneMembers yields n members, each with one key that nobody shares.
func loneMembers(n int) func(yield func(x, y string) bool) {
	return func(yield func(x, y string) bool) {
		for _, x := range names("lone ", n) {
			if !yield(x, x) {
				return
			}
		}
	}
}

// drain runs a plan and discards its rows.
func drain(t *testing.T, p *enum.Plan) enum.Stats {
	e, err := p.Start(t.Context())
	require.NoError(t, err)
	e.Runs()(func(*enum.Run) bool { return true })
	return e.Stats()
}

func TestTheWorkIsProportionalToTheSharedKeys(t *testing.T) {
	w := newWorld()
	w.load("r", loneMembers(100_000))
	w.fill("r", names("m", 10), []string{"a", "b"})
	for _, q := range []enum.Query{{Combinations: true, MaxDegree: 20}, {Combinations: true, MinShared: 2}, {Top: 3}} {
		q.Relations = over("r")
		require.Less(t, drain(t, w.plan(t, q)).Steps, uint64(20_000), "%+v", q)
	}
}

func TestMinSharedAndTopDoNotCountAHubForEachMember(t *testing.T) {
	w, members := newWorld(), names("m", 4000)
	w.fill("r", members, []string{"hub"})
	for i := 0; i < len(members); i += 2 {
		w.fill("r", members[i:i+2], []string{fmt.Sprint("home", i)})
	}
	for rows, q := range map[uint64]enum.Query{2000: {Combinations: true, MinShared: 2}, 12_000: {Top: 3}} {
		q.Relations = over("r")
		stats := drain(t, w.plan(t, q))
		require.Equal(t, rows, stats.Rows)
		require.Less(t, stats.Steps, uint64(200*len(members)), "%+v", q)
	}
}

func TestMaxDegreeAndSkipKeyPrepareNothing(t *testing.T) {
	w := newWorld()
	w.fill("r", names("m", 50), []string{"hub"})
	w.fill("r", names("m", 5), []string{"a", "b"})
	for _, q := range []enum.Query{{MaxDegree: 20}, {SkipKeys: []string{"hub", "a"}}} {
		q.Relations = over("r")
		require.Equal(t, "none", w.plan(t, q).Explain().Preparation)
	}
}

// Members are copies of a few patterns with slight changes, so that keys are
// large, and many pairs lie just above or below a threshold.
func TestNearDuplicatesGiveTheOraclesRows(t *testing.T) {
	for size, members := range map[int]int{1: 80, 4: 320, 12: 100, 128: 50} {
		w, h := newWorld(), history{rand.New(rand.NewPCG(uint64(size), 3)), members, 2 * size}
		for member := range h.members {
			for key := range size {
				w.insert("r", value(member), value(key+member%16/15*size/2))
				if h.IntN(12) == 0 {
					w.delete("r", value(member), value(h.IntN(h.keys)))
					w.insert("r", value(member), value(h.IntN(4*h.keys)))
				}
			}
		}
		for _, q := range []enum.Query{
			{Combinations: true, MinJaccard: 0.8, With: []enum.Evidence{enum.Keys}}, {MinJaccard: 0.75, SkipKeys: []string{value(1)}},
			{Combinations: true, MinJaccard: 0.5, MinShared: 3, Kinds: []string{"long prefix"}}, {MinJaccard: 0.8, Top: 2},
		}[:4-size/70] {
			q.Relations = over("r")
			requireAnswer(t, w.plan(t, q), 2, w.model.starRows(q))
		}
	}
}

func TestMinJaccardReadsOnlyAHubsMembersOfSimilarSize(t *testing.T) {
	w, members := newWorld(), names("m", 4000)
	w.fill("r", members, []string{"hub"})
	for _, member := range members[100:] {
		w.insert("r", member, "home of "+member)
	}
	stats := drain(t, w.plan(t, enum.Query{Relations: over("r"), Combinations: true, MinJaccard: 0.8}))
	require.EqualValues(t, 100*99/2, stats.Rows)
	require.Less(t, stats.Steps, uint64(20*len(members)))
}
