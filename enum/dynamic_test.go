package enum_test

import (
	"context"
	"fmt"
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/testkit/instance"
)

// theoremBound returns 8k·⌈join size / J⌉ + 2,048.
func theoremBound(r *dynamic.Relation, k int) *big.Int {
	j := new(big.Int).Exp(big.NewInt(int64(r.MaxDegree())), big.NewInt(int64(k)), nil)
	j.Add(j, big.NewInt(int64(r.Members().Len()-r.MaxDegree())))
	bound := new(big.Int).Add(r.JoinSize(k), j)
	bound.Sub(bound, big.NewInt(1)).Div(bound, j).Mul(bound, big.NewInt(int64(8*k)))
	return bound.Add(bound, big.NewInt(2048))
}

func TestDynamicGivesTheOraclesRowsWithinItsTheoremsDelay(t *testing.T) {
	for k := 2; k <= 8; k++ {
		t.Run(fmt.Sprint("k=", k), rapid.MakeCheck(func(t *rapid.T) {
			w, h := newWorld(), drawHistory(t, k)
			h.play(w, "r", h.IntN(6*h.members))
			q := enum.Query{Relations: over("r"), K: k}
			p := w.plan(t, q)
			requireAnswer(t, p, rapid.IntRange(1, 3).Draw(t, "lanes"), w.model.starRows(q))

			snap := w.store.Snapshot()
			defer snap.Close()
			if r, _ := snap.Relation("r"); r.Len() > 0 {
				e := p.Explain()
				require.Equal(t, enum.AlgorithmDynamic, e.Algorithm)
				require.Equal(t, "none", e.Preparation)
				require.Equal(t, r.JoinSize(k), e.JoinSize)
				requireAtMost(t, e.DelayBound, theoremBound(r, k))
			}
		}))
	}
}

func TestRandomParametersGiveTheOraclesRows(t *testing.T) {
	for _, k := range []int{2, 3, 4, 6} {
		t.Run(fmt.Sprint("k=", k), rapid.MakeCheck(func(t *rapid.T) {
			w, h := newWorld(), drawHistory(t, k)
			h.play(w, "r", h.IntN(4*h.members))
			for range 3 {
				q := enum.Query{
					Relations:    []enum.Input{{Name: "r", Flip: h.IntN(5) == 0}},
					K:            k,
					Combinations: rapid.Bool().Draw(t, "combinations"),
					Algorithm:    []enum.Algorithm{enum.AlgorithmAuto, enum.AlgorithmDynamic, enum.AlgorithmScan}[h.IntN(3)],
				}
				h.filter(t, &q)
				h.addEvidence(t, &q)
				t.Logf("%+v", q)
				requireAnswer(t, w.plan(t, q), 1+h.IntN(2), w.model.starRows(q))
			}
		}))
	}
}

// Large overlapping keys are stored as trees, read as bitmaps, and cut into blocks of
// steps.
func TestLargeKeysUnderEachFilter(t *testing.T) {
	w, members := newWorld(), names("m", 330)
	for i, key := range names("k", 4) {
		w.fill("r", members[i*20:270+i*20-i], []string{key})
	}
	w.fill("r", members[:3], names("few", 300))
	for _, key := range names("k", 4) {
		w.delete("r", "m100", key)
	}
	for _, q := range []enum.Query{
		{}, {Combinations: true}, {SkipKeys: []string{"k0"}, Combinations: true}, {MaxDegree: 268},
		{Member: "m70"}, {Member: "m70", Combinations: true}, {Member: "m1", Combinations: true, K: 3, MaxDegree: 267},
		{Member: "m30", Combinations: true, K: 3},
		{Part: enum.Part{Index: 2, Of: 9}, Combinations: true}, {MinShared: 4, Combinations: true, With: []enum.Evidence{enum.Keys}},
	} {
		q.Relations = over("r")
		if testing.Short() && q.Member == "" && !q.Combinations {
			continue
		}
		requireAnswer(t, w.plan(t, q), 2, w.model.starRows(q))
	}
}

// In a relation that exceeds the CPU cache, the scan prefetches for later roots and
// keys.
func TestPrefetchingChangesNoRow(t *testing.T) {
	w, keys := newWorld(), names("k", 33_000)
	for i, key := range keys {
		w.fill("r", []string{value(i % 9000), value(i * 7 % 11_000)}, []string{key})
	}
	w.fill("r", []string{"wide"}, keys[:700])
	for _, q := range []enum.Query{{}, {K: 3, Combinations: true}, {Part: enum.Part{Index: 1, Of: 3}}, {Member: "wide", MinShared: 2}} {
		q.Relations = over("r")
		requireAnswer(t, w.plan(t, q), 2, w.model.starRows(q))
	}
}

func TestFiltersKeepADelayBound(t *testing.T) {
	w := copies(instance.D0D1(400))
	for _, q := range []enum.Query{{Combinations: true}, {MaxDegree: 100}, {SkipKeys: []string{"y0"}}, {Member: "x401"}} {
		q.Relations = over("r")
		p := w.plan(t, q)
		require.NotNil(t, p.Explain().DelayBound, "%+v", q)
		measure(t, p)
	}
	for _, q := range []enum.Query{{MinShared: 2}, {Top: 3}, {Part: enum.Part{Index: 1, Of: 2}}} {
		q.Relations = over("r")
		require.Nil(t, w.plan(t, q).Explain().DelayBound, "%+v", q)
	}
}

func TestDelayOnD0D1StaysFlatWhereTheScansGrows(t *testing.T) {
	var dynamicDelays, scanDelays []uint64
	for _, n := range []int{400, 6400, 25_600} {
		w := copies(instance.D0D1(n))
		dynamicDelays = append(dynamicDelays, measure(t, w.plan(t, enum.Query{Relations: over("r")})).MaxDelay)
		scanDelays = append(scanDelays, measure(t, w.plan(t, enum.Query{Relations: over("r"), Algorithm: enum.AlgorithmScan})).MaxDelay)
	}
	t.Log("dynamic", dynamicDelays, "scan", scanDelays)
	require.LessOrEqual(t, dynamicDelays[2], dynamicDelays[0]+8)
	require.Greater(t, scanDelays[2], 16*scanDelays[0])
}

// The paper's reservoir holds (x, x) whatever k is.
func TestTheDiagonalHasKColumns(t *testing.T) {
	w := newWorld()
	w.insert("r", "a", "1")
	w.insert("r", "b", "2")
	requireAnswer(t, w.plan(t, enum.Query{Relations: over("r"), K: 3}), 1, []string{"a|a|a", "b|b|b"})
}

// The paper's Deduplicate repeats a reservoir row if the scan met it first.
func TestRowsThatBothScanAndReservoirCouldGiveComeOnce(t *testing.T) {
	w := newWorld()
	w.fill("r", names("m", 40), names("k", 30))
	got, _ := run(t, w.plan(t, enum.Query{Relations: over("r")}), 1)
	require.Len(t, got, 40*40)
}

// The paper's Deduplicate remembers every row.
func TestMemoryDoesNotGrowWithTheAnswer(t *testing.T) {
	w := newWorld()
	w.fill("r", names("a", 3000), []string{"hub"})
	w.fill("r", names("b", 2900), []string{"other", "again"})
	p := w.plan(t, enum.Query{Relations: over("r")})
	bytes := allocated(func() { require.EqualValues(t, 3000*3000+2900*2900, measure(t, p).Rows) })
	require.Less(t, bytes, int64(1<<20))
}

func TestFreedIDsAndSkippedHubsCostNoSteps(t *testing.T) {
	w := newWorld()
	w.fill("r", names("m", 3000), []string{"hub"})
	w.fill("r", []string{"m0", "m2999"}, []string{"small"})
	skipped := measure(t, w.plan(t, enum.Query{Relations: over("r"), Member: "m0", SkipKeys: []string{"hub"}}))
	require.Less(t, skipped.Steps, uint64(50))

	for _, x := range names("m", 3000) {
		w.delete("r", x, "hub")
	}
	require.Less(t, measure(t, w.plan(t, enum.Query{Relations: over("r")})).Steps, uint64(50))
}

func TestCountUsesClosedForms(t *testing.T) {
	w := newWorld()
	w.fill("r", names("a", 100_000), []string{"hub"})
	count := func(q enum.Query) string {
		q.Relations = over("r")
		n, err := w.plan(t, q).Count(t.Context())
		require.NoError(t, err)
		return n.String()
	}
	require.Equal(t, "4999950000", count(enum.Query{Combinations: true}))
	w.fill("r", names("b", 10_000), []string{"second"})
	require.Equal(t, "10000000100000000000000000000000000000000", count(enum.Query{K: 8}))
	want := new(big.Int).Binomial(100_000, 8)
	require.Equal(t, want.Add(want, new(big.Int).Binomial(10_000, 8)).String(), count(enum.Query{K: 8, Combinations: true}))
}

func TestAnEndedContextStopsEndlessWork(t *testing.T) {
	w := newWorld()
	w.fill("r", names("m", 500), names("k", 3))
	p := w.plan(t, enum.Query{Relations: over("r"), K: 8})
	ctx, cancel := context.WithCancel(t.Context())
	e, err := p.Start(ctx)
	require.NoError(t, err)
	for range e.Runs() {
		cancel()
	}
	require.ErrorIs(t, e.Err(), context.Canceled)

	ctx, cancel = context.WithCancel(t.Context())
	go cancel()
	_, err = p.Count(ctx)
	require.ErrorIs(t, err, context.Canceled)
}
