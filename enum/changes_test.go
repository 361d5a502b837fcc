package enum_test

import (
	"context"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

func TestApplyingChangesGivesEachNextAnswer(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, h := newWorld(), drawHistory(t, 3)
		q := enum.Query{Relations: rapid.SampledFrom([][]enum.Input{
			over("r"), over("r"), over("r", "s"), {{Name: "r", Flip: true}}, {{Name: "r"}, {Name: "r", Flip: true}},
		}).Draw(t, "relations")}
		q.Combinations = len(q.Relations) == 1 && rapid.Bool().Draw(t, "combinations")
		h.filter(t, &q)
		bare := q
		if rapid.Bool().Draw(t, "evidence") {
			q.With = rapid.SliceOfNDistinct(rapid.SampledFrom(enum.AllEvidence()), 1, 6, rapid.ID).Draw(t, "with")
		}
		if slices.Contains(q.With, enum.Lift) && (len(q.Kinds) > 0 || len(q.Relations) > 1 || q.Relations[0].Flip) {
			require.ErrorContains(t, q.ValidateChanges(), "with: lift")
			q.With = []enum.Evidence{enum.Newman, enum.Sizes}
		}
		rows, before := map[string]bool{}, w.store.Snapshot()
		for range 12 {
			name := []string{"r", "r", "s"}[h.IntN(3)]
			if h.IntN(12) == 0 {
				w.store.Update(w.store.Seq()+1, func(tx *dynamic.Tx) { tx.Drop(name) })
				delete(w.model, name)
			}
			h.play(w, name, h.IntN(1+h.IntN(60)))
			after := w.store.Snapshot()
			changes, err := enum.Changes(context.Background(), before, after, q)
			require.NoError(t, err)
			withEvidence := w.model.starRows(q)
			for c := range changes {
				require.Equal(t, c.Inserted && q.With != nil, c.Row != nil)
				if c.Row != nil {
					_, found := slices.BinarySearch(withEvidence, line(q, *c.Row))
					require.True(t, found, "%+v is not a row", *c.Row)
				}
				row := c.X1 + "|" + c.X2
				require.NotEqual(t, c.Inserted, rows[row], "%+v changes nothing", c)
				rows[row] = true
				if !c.Inserted {
					delete(rows, row)
				}
			}
			requireSameLines(t, w.model.starRows(bare), slices.Sorted(maps.Keys(rows)))
			before.Close()
			before = after
		}
		before.Close()
	})
}

func TestAKeyThatCrossesMaxDegreeTakesItsRowsAway(t *testing.T) {
	w := newWorld()
	w.fill("r", []string{"a", "b", "c"}, []string{"cafe"})
	w.fill("r", []string{"a", "b"}, []string{"home"})
	before := w.store.Snapshot()
	defer before.Close()
	w.insert("r", "d", "cafe")
	after := w.store.Snapshot()
	defer after.Close()

	changes, err := enum.Changes(t.Context(), before, after, enum.Query{Relations: over("r"), Combinations: true, MaxDegree: 3})
	require.NoError(t, err)
	require.ElementsMatch(t, []enum.Change{{X1: "a", X2: "c"}, {X1: "b", X2: "c"}}, slices.Collect(changes))

	_, err = enum.Changes(t.Context(), before, after, enum.Query{Relations: over("r"), K: 3})
	require.ErrorContains(t, err, "k: ")
}
