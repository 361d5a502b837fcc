package enum_test

import (
	"context"
	"fmt"
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/enum"
)

func TestBestGivesTheFirstRowsOfTheSortedAnswer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		k := rapid.SampledFrom([]int{2, 2, 2, 3}).Draw(t, "k")
		w, h := newWorld(), drawHistory(t, k)
		h.members = min(h.members, 60)
		h.play(w, "r", h.IntN(500))
		q := enum.Query{Relations: over("r"), K: k, Combinations: true, Best: 1 + h.IntN(1+h.IntN(60)), By: h.someRanking(k)}
		h.filter(t, &q)
		h.addEvidence(t, &q)
		q.Part = enum.Part{}

		want, p := w.model.rankedStarRows(q), w.plan(t, q)
		got, _ := runInOrder(t, p, 1+h.IntN(3))
		requireSameLines(t, want, got)
		count, err := p.Count(context.Background())
		require.NoError(t, err)
		require.EqualValues(t, len(want), count.Int64())
	})
}

// Ten pairs share 30 keys each. The other members share only a hub, in two million pairs.
func TestBestSkipsTheRowsThatCannotReachItsFloor(t *testing.T) {
	w := newWorld()
	for i := range 10 {
		w.fill("r", names(fmt.Sprint("twin", i, "-"), 2), names(fmt.Sprint("key", i, "-"), 30))
	}
	w.load("r", func(yield func(x, y string) bool) {
		for _, member := range names("crowd", 2000) {
			yield(member, "hub")
			for _, key := range names(member+"-", 40) {
				yield(member, key)
			}
		}
	})
	for _, by := range []enum.Evidence{enum.Shared, enum.Jaccard, enum.Cosine, enum.Lift, enum.Newman, enum.AdamicAdar} {
		stats := measure(t, w.plan(t, enum.Query{Relations: over("r"), Combinations: true, Best: 10, By: by}))
		require.EqualValues(t, 10, stats.Rows)
		require.Less(t, stats.Steps, uint64(300_000), by)
	}
}

func TestBestIsRefusedByName(t *testing.T) {
	w := newWorld()
	w.fill("r", names("m", 100), []string{"hub"})
	for _, q := range []enum.Query{
		{Best: 1}, {Best: 1, Top: 1}, {Best: -1, Combinations: true},
		{Best: 1, Combinations: true, Part: enum.Part{Index: 1, Of: 2}},
		{Best: 1000, Combinations: true, Budget: 1000},
	} {
		q.Relations = over("r")
		_, err := w.tryPlan(q)
		require.ErrorContains(t, err, "best: ")
	}
	require.ErrorContains(t, enum.Query{Relations: over("r"), Combinations: true, Best: 1}.ValidateChanges(), "best: ")
	require.ErrorContains(t, enum.GroupQuery{Query: enum.Query{Relations: over("r"), Best: 1}}.Validate(), "best: ")
}

func TestAnAnswerThatNeedsNoUnsharedKeysIsTheSameWithoutThem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, h := newWorld(), drawHistory(t, 3)
		h.play(w, "r", h.IntN(60))
		q := enum.Query{Relations: over("r"), Combinations: rapid.Bool().Draw(t, "combinations")}
		h.filter(t, &q)
		h.addEvidence(t, &q)
		if q.NeedsUnsharedKeys() {
			return
		}
		degrees, shared := map[string]int{}, map[tuple]bool{}
		for u := range w.model["r"] {
			degrees[u.y]++
		}
		for u := range w.model["r"] {
			if degrees[u.y] > 1 {
				shared[u] = true
			}
		}
		requireSameLines(t, w.model.starRows(q), database{"r": shared}.starRows(q))
	})
	pairs := enum.Query{Relations: over("r"), Combinations: true, With: []enum.Evidence{enum.Keys, enum.Newman}, MinShared: 2, Best: 3}
	require.False(t, pairs.NeedsUnsharedKeys())
	require.False(t, enum.GroupQuery{Query: enum.Query{Relations: over("r"), Top: 3}, MinSize: 3}.NeedsUnsharedKeys())
}

func TestTheColumnsOfEvidenceAreNamedAsTheirFields(t *testing.T) {
	var fields []string
	for field := range reflect.TypeFor[enum.Scores]().Fields() {
		fields = append(fields, field.Tag.Get("json"))
	}
	var columns []string
	for _, column := range enum.EvidenceColumns(enum.AllEvidence()...) {
		columns = append(columns, column.Name+",omitempty")
	}
	const fieldsOfRow = 5
	require.Equal(t, columns[fieldsOfRow:], fields)
}
