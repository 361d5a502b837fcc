package demo

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/ingest"
)

// replay applies the first logins to a set of tuples.
func replay(t *testing.T, logins int) map[[2]string]bool {
	payload, count := message(0, logins)
	events, faults := ingest.Parse(payload, nil, nil)
	require.Empty(t, faults)
	require.Len(t, events, count)
	tuples := map[[2]string]bool{}
	for _, e := range events {
		if tuple := [2]string{e.X, e.Y}; e.Op == api.OpDelete {
			delete(tuples, tuple)
		} else {
			tuples[tuple] = true
		}
	}
	return tuples
}

func TestOnlyLoginsOfTheWindowRemain(t *testing.T) {
	const logins = 2 * window
	recent := map[[2]string]bool{}
	for n := logins - window; n < logins; n++ {
		x, y := login(n)
		recent[[2]string{x, y}] = true
	}
	tuples := replay(t, logins)
	assert.Greater(t, len(tuples), window/4)
	for tuple := range tuples {
		require.True(t, recent[tuple], "%v has not expired", tuple)
	}
}

func TestTheLargeGroupsAreThePlantedRingsAtAnyTime(t *testing.T) {
	want := make([][]string, rings)
	for ring := range want {
		for i := range smallestRing + ring {
			want[ring] = append(want[ring], ringAccount(ring, i))
		}
		slices.Sort(want[ring])
	}
	for _, logins := range []int{backlog, window + 1234} {
		store := dynamic.New()
		store.Update(1, func(tx *dynamic.Tx) {
			for tuple := range replay(t, logins) {
				tx.Insert(Relation, tuple[0], tuple[1])
			}
		})
		snap := store.Snapshot()
		relation, _ := snap.Relation(Relation)
		assert.Greater(t, relation.MaxDegree(), 300, "there are hubs")
		q := enum.Query{Relations: []enum.Input{{Name: Relation}}, MaxDegree: maxDegree}
		groups, err := enum.FindGroups(t.Context(), snap, enum.GroupQuery{Query: q, MinSize: householdSize + 1})
		require.NoError(t, err)
		got := slices.Collect(groups.All())
		for _, members := range got {
			slices.Sort(members)
		}
		assert.ElementsMatch(t, want, got)
		snap.Close()
	}
}
