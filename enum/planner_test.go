package enum_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/testkit/instance"
)

var (
	thereAndBack = []enum.Input{{Name: "r"}, {Name: "s", Flip: true}}
	// tunable has a query for each algorithm with a threshold.
	tunable = map[enum.Algorithm]enum.Query{
		enum.AlgorithmMatrix: {Relations: over("r", "s")},
		enum.AlgorithmPath:   {Relations: thereAndBack, Shape: enum.Path},
	}
)

func TestAutoChoosesAndExplainListsWhatFits(t *testing.T) {
	w := copies(instance.D0D1(100))
	w.insert("nested", "x0", `["y0","a"]`)
	for _, c := range []struct {
		query        enum.Query
		chosen, fits string
	}{
		{enum.Query{Relations: over("r")}, "dynamic", "[dynamic reservoir scan two-path heavy-light matrix]"},
		{enum.Query{Relations: over("r"), Top: 1}, "scan", "[dynamic scan]"},
		{enum.Query{Relations: over("r"), K: 3, Delay: 2}, "matrix", "[dynamic reservoir scan heavy-light matrix]"},
		{enum.Query{Relations: over("r", "s")}, "reservoir", "[reservoir scan two-path heavy-light matrix]"},
		{enum.Query{Relations: over("r", "s"), MinShared: 2}, "scan", "[scan]"},
		{enum.Query{Relations: over("r", "nested"), Shape: enum.LeftDeep}, "scan", "[scan left-deep]"},
		{enum.Query{Relations: thereAndBack, Shape: enum.Path}, "scan", "[scan path]"},
		{enum.Query{Relations: thereAndBack, Shape: enum.Path, Delay: 3}, "path", "[scan path]"},
	} {
		e := w.plan(t, c.query).Explain()
		var fits []enum.Algorithm
		for _, candidate := range e.Candidates {
			fits = append(fits, candidate.Algorithm)
			require.NotEmpty(t, candidate.Preparation)
		}
		require.EqualValues(t, c.chosen, e.Algorithm)
		require.Equal(t, c.fits, fmt.Sprint(fits))
		require.NotEmpty(t, e.Reason)
	}
}

func TestAutoTakesTheSmallestBoundOnceDelaysAreNoticeable(t *testing.T) {
	w := newWorld()
	w.load("r", instance.D0D1(280_000).All)
	for _, y := range names("y", 600) {
		w.insert("nested", "everywhere", `["`+y+`","a"]`)
	}
	e := w.plan(t, enum.Query{Relations: over("r", "nested"), Shape: enum.LeftDeep}).Explain()
	require.Equal(t, enum.AlgorithmLeftDeep, e.Algorithm)
	for _, c := range e.Candidates {
		requireAtMost(t, e.DelayBound, c.DelayBound)
	}
}

func TestWhatDoesNotFitIsRefusedByName(t *testing.T) {
	w := copies(instance.D0D1(4))
	w.insert("nested", "x0", `["y0","a"]`)
	for _, c := range []struct {
		query enum.Query
		want  string
	}{
		{enum.Query{Relations: over("r"), Algorithm: "quick"}, `algorithm: unknown algorithm "quick"`},
		{enum.Query{Relations: over("r", "s"), Algorithm: enum.AlgorithmDynamic},
			"algorithm: dynamic needs a star over one relation; this query takes auto, reservoir, scan, two-path, heavy-light or matrix"},
		{enum.Query{Relations: over("r"), K: 3, Algorithm: enum.AlgorithmTwoPath}, "two-path needs k=2"},
		{enum.Query{Relations: over("r"), Algorithm: enum.AlgorithmPath}, "path needs shape=path"},
		{enum.Query{Relations: over("r"), Shape: enum.Path, Algorithm: enum.AlgorithmMatrix}, "this query takes auto, scan or path"},
		{enum.Query{Relations: over("r", "s"), Top: 3, Algorithm: enum.AlgorithmHeavyLight}, "this query takes auto or scan"},
		{enum.Query{Relations: over("r"), Combinations: true, Part: enum.Part{Index: 1, Of: 2}, Algorithm: enum.AlgorithmMatrix}, "combinations and part"},
		{enum.Query{Relations: over("r"), Delay: 2, Algorithm: enum.AlgorithmScan}, "delay: algorithm scan has no threshold"},
		{enum.Query{Relations: over("r"), Delay: 2, MinShared: 2}, "delay: "},
		{enum.Query{Relations: over("r", "nested"), Shape: enum.LeftDeep, Delay: 2}, "delay: "},
		{enum.Query{Relations: over("r", "s"), Shape: enum.LeftDeep}, `needs 2-part keys in relation 2, but "s" has the 1-part key "y0"`},
		{enum.Query{Relations: over("nested", "r"), Shape: enum.LeftDeep}, `needs 1-part keys in relation 1, but "nested" has the 2-part key`},
	} {
		_, err := w.tryPlan(c.query)
		require.IsType(t, &enum.ParamError{}, err)
		require.ErrorContains(t, err, c.want)
	}
}

func TestPreparationFallsAsDelayRisesAndStaysWithinItsSize(t *testing.T) {
	const linear = 200 * 2 * 512 * 9 // bytes for each tuple
	w := copies(instance.Quadratic(512))
	for algorithm, q := range tunable {
		previous := int64(math.MaxInt64)
		for q.Delay = 1; q.Delay <= 256; q.Delay *= 4 {
			p := w.plan(t, q)
			e := p.Explain()
			require.Equal(t, algorithm, e.Algorithm)
			require.Less(t, e.PreparedBytes, previous)
			previous = e.PreparedBytes
			bytes := allocated(func() { require.EqualValues(t, 4608*4608, measure(t, p).Rows) })
			require.Less(t, bytes, e.PreparedBytes+e.PreparedBytes/8+linear, "the allocator rounds up by an eighth at most")
		}
	}
}

func TestOverTheBudgetTheErrorNamesTheLeastDelayThatFits(t *testing.T) {
	w := copies(instance.Quadratic(256))
	for algorithm, q := range tunable {
		q.Algorithm, q.Delay = algorithm, 1
		need := w.plan(t, q).Explain().PreparedBytes
		q.Budget = need / 10
		_, err := w.tryPlan(q)
		refusal, ok := errors.AsType[*enum.BudgetError](err)
		require.True(t, ok, err)
		require.Equal(t, enum.BudgetError{Need: need, Budget: q.Budget, Delay: refusal.Delay}, *refusal)

		q.Delay = refusal.Delay - 1
		_, err = w.tryPlan(q)
		require.IsType(t, refusal, err)
		for _, q.Delay = range []int{refusal.Delay, 0} {
			e := w.plan(t, q).Explain()
			require.Equal(t, refusal.Delay, e.Delay)
			require.LessOrEqual(t, e.PreparedBytes, q.Budget)
		}
	}
}

func TestASizeBeyond64BitsIsRefused(t *testing.T) {
	w := newWorld()
	w.fill("r", names("m", 1000), names("k", 2))
	_, err := w.tryPlan(enum.Query{Relations: over("r"), K: 8, Delay: 1})
	require.Equal(t, &enum.BudgetError{Need: math.MaxInt64, Budget: 1 << 30, Delay: 2}, err)
}

func TestExplainPreparesNothingBeyondLinear(t *testing.T) {
	w := newWorld()
	w.fill("r", names("m", 20_000), names("k", 2))
	w.fill("s", names("m", 20_000), names("k", 2))
	for _, q := range tunable {
		q.Delay, q.Budget = 1, math.MaxInt64
		var e enum.Explanation
		bytes := allocated(func() { e = w.plan(t, q).Explain() })
		require.Less(t, bytes, e.PreparedBytes/4)
	}
}

// A countdownContext is a context that ends once it has been checked a given number of
// times.
type countdownContext struct {
	context.Context
	left atomic.Int64
}

func (f *countdownContext) Err() error {
	if f.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

// At whatever point the context ends, the plan either fails or yields every row.
func TestPreparationStopsWhenTheContextEnds(t *testing.T) {
	w := copies(instance.OneHeavy(70_000))
	w.insert("nested", "x0", `["y0","a"]`)
	snap := w.store.Snapshot()
	defer snap.Close()
	for _, q := range []enum.Query{
		{Relations: over("r", "s"), Delay: 1},
		{Relations: over("r"), Algorithm: enum.AlgorithmReservoir},
		{Relations: over("r", "s"), With: []enum.Evidence{enum.Jaccard}, MaxDegree: 4, Member: "x1"},
		{Relations: over("r", "nested"), Shape: enum.LeftDeep},
		{Relations: thereAndBack, Shape: enum.Path, Delay: 64},
	} {
		for asks := int64(0); ; asks++ {
			ctx := &countdownContext{Context: t.Context()}
			ctx.left.Store(asks)
			p, err := enum.NewPlan(ctx, snap, q)
			if err == nil {
				_, err = p.Start(ctx)
			}
			if err == nil {
				require.Equal(t, measure(t, w.plan(t, q)).Rows, measure(t, p).Rows)
				break
			}
			require.ErrorIs(t, err, context.Canceled)
		}
	}
}

func TestEndlessPreparationStopsWhenTheContextEnds(t *testing.T) {
	w := newWorld()
	w.fill("r", names("m", 10), names("k", 5000))
	p := w.plan(t, enum.Query{Relations: over("r"), K: 7, Delay: 1})
	ctx := &countdownContext{Context: t.Context()}
	ctx.left.Store(3)
	_, err := p.Start(ctx)
	require.ErrorIs(t, err, context.Canceled)
}

func TestSelfJoinsAndMembersNeedNoPassOverTheRelation(t *testing.T) {
	w := copies(instance.OneHeavy(50_000))
	w.fill("r", []string{"lone"}, []string{"own"})
	w.fill("s", names("partner", 3), []string{"own"})
	// Bitsets over all members come from a pool, which may have been emptied.
	const aByteATuple, pooled = 100_000, 250_000
	require.Less(t, allocated(func() { w.plan(t, enum.Query{Relations: over("r")}) }), int64(aByteATuple/10))
	for q, limit := range map[*enum.Query]int64{
		{Relations: over("r", "s"), Member: "lone"}:                 aByteATuple,
		{Relations: thereAndBack, Shape: enum.Path, Member: "lone"}: aByteATuple + pooled,
	} {
		require.Less(t, allocated(func() { require.EqualValues(t, 3, measure(t, w.plan(t, *q)).Rows) }), limit)
	}
}
