package dynamic

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/bihash"
)

// halfDeleted returns a store whose relation r has lost every other tuple.
func halfDeleted() *Store {
	s := New()
	var inserts, deletes []bihash.Edit
	for i := range 120_000 {
		e := bihash.Edit{Member: strconv.Itoa(i), Key: strconv.Itoa(i / 7)}
		inserts = append(inserts, e)
		if i%2 == 0 {
			e.Delete = true
			deletes = append(deletes, e)
		}
	}
	s.Update(1, func(tx *Tx) {
		tx.Apply("r", inserts)
		tx.Apply("r", deletes)
	})
	return s
}

func relationOf(t *testing.T, s *Store) *Relation {
	snap := s.Snapshot()
	defer snap.Close()
	r, _ := snap.Relation("r")
	require.NoError(t, r.Check())
	return r
}

func TestTidyingKeepsTheTuplesAndClosesTheGaps(t *testing.T) {
	s := halfDeleted()
	before := relationOf(t, s)
	s.Tidy(t.Context())
	after := relationOf(t, s)
	require.Equal(t, []int{120_000, 60_000, 60_000}, []int{before.Members().Bound(), after.Members().Bound(), after.Len()})
	for x, y := range before.All() {
		require.True(t, after.Contains(x, y))
	}
	require.Empty(t, s.shrunkRelations())
	s.Update(2, func(tx *Tx) { require.True(t, tx.Insert("r", "new", "0")) })
	require.True(t, relationOf(t, s).Contains("new", "0"))
}

func TestAWriteDuringTidyingIsNotLost(t *testing.T) {
	s := halfDeleted()
	before := s.shrunkRelations()["r"]
	s.Update(2, func(tx *Tx) { tx.Insert("r", "new", "0") })
	s.replaceIfUnchanged(before, compacted("r", before))
	require.True(t, relationOf(t, s).Contains("new", "0"))
}
