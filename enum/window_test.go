package enum_test

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

// A timedWorld is a world whose relation r was built from events.
type timedWorld struct {
	*world
	window *enum.Window
	width  int64
	times  map[tuple][]int64
}

func newTimedWorld(t require.TestingT, width int64, members, keys []string, times []int64) timedWorld {
	w := timedWorld{newWorld(), enum.NewWindow(width), width, map[tuple][]int64{}}
	w.model["r"] = map[tuple]bool{}
	for from := 0; from < len(members); from += 100 {
		to := min(from+100, len(members))
		w.window.Add(members[from:to], keys[from:to], times[from:to])
	}
	for i, member := range members {
		u := tuple{member, keys[i]}
		w.model["r"][u] = true
		w.times[u] = append(w.times[u], times[i])
	}
	tuples, err := w.window.Build()
	require.NoError(t, err)
	w.store.Update(1, func(tx *dynamic.Tx) { tx.Put("r", tuples) })
	return w
}

// drawTimedWorld draws events that are sometimes far apart and sometimes crowded.
func drawTimedWorld(t *rapid.T) (timedWorld, history) {
	h := drawHistory(t, 3)
	var members, keys []string
	var times []int64
	period := 1 + h.IntN(1+h.IntN(400))
	for range h.IntN(300) {
		members = append(members, value(h.IntN(h.members)))
		keys = append(keys, value(h.IntN(1+h.IntN(h.keys))))
		times = append(times, int64(h.IntN(period)-50))
		if h.IntN(20) == 0 {
			times[len(times)-1] = enum.NoTime
		}
	}
	return newTimedWorld(t, int64(h.IntN(12)), members, keys, times), h
}

// isClose compares every time of one member's tuple with every time of the other's.
func (w timedWorld) isClose(key string, members []string) bool {
	for _, a := range w.times[tuple{members[0], key}] {
		for _, b := range w.times[tuple{members[1], key}] {
			if a != enum.NoTime && b != enum.NoTime && max(a-b, b-a) <= w.width {
				return true
			}
		}
	}
	return false
}

func TestPairsWithinAWindowMatchTheOracle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, h := drawTimedWorld(t)
		q := enum.Query{Relations: over("r"), Combinations: true, Within: w.window}
		h.filter(t, &q)
		h.addEvidence(t, &q)
		if q.Part.Of == 0 && h.IntN(3) == 0 {
			q.Best, q.By = 1+h.IntN(20), h.someRanking(2)
		}
		requireAnswer(t, w.plan(t, q), 1+h.IntN(2), slices.Sorted(slices.Values(w.model.starRowsWhere(q, w.isClose))))
	})
}

func TestAnAnswerThatNeedsNoIsolatedEventsIsTheSameWithoutThem(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, h := drawTimedWorld(t)
		q := enum.Query{Relations: over("r"), Combinations: true, Within: w.window}
		h.filter(t, &q)
		h.addEvidence(t, &q)
		if q.NeedsIsolatedEvents() {
			return
		}
		kept := map[tuple]bool{}
		for u := range w.times {
			for v := range w.times {
				if u.x != v.x && u.y == v.y && w.isClose(u.y, []string{u.x, v.x}) {
					kept[u] = true
				}
			}
		}
		require.ElementsMatch(t, w.model.starRowsWhere(q, w.isClose), database{"r": kept}.starRowsWhere(q, w.isClose))
	})
	require.False(t, enum.Query{Relations: over("r"), Combinations: true, Within: enum.NewWindow(1), MinShared: 2}.NeedsIsolatedEvents())
}

func TestGroupsAndLinksWithinAWindowFollowItsPairs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w, h := drawTimedWorld(t)
		q := enum.Query{Relations: over("r"), Within: w.window}
		h.filter(t, &q)
		q.Part, q.Member = enum.Part{}, ""
		pairs := q
		pairs.Combinations = true
		partners := map[string][]string{}
		for _, line := range w.model.starRowsWhere(pairs, w.isClose) {
			a, b, _ := strings.Cut(line, "|")
			partners[a], partners[b] = append(partners[a], b), append(partners[b], a)
		}
		distancesFrom := func(start string) map[string]int {
			distances := map[string]int{start: 0}
			for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
				for _, next := range partners[queue[0]] {
					if _, reached := distances[next]; !reached {
						distances[next], queue = distances[queue[0]]+1, append(queue, next)
					}
				}
			}
			return distances
		}

		snap := w.store.Snapshot()
		defer snap.Close()
		groups, err := enum.FindGroups(context.Background(), snap, enum.GroupQuery{Query: q})
		require.NoError(t, err)
		grouped := 0
		for members := range groups.All() {
			require.ElementsMatch(t, slices.Collect(maps.Keys(distancesFrom(members[0]))), members)
			grouped += len(members)
		}
		require.Len(t, partners, grouped)

		from, to := value(h.IntN(h.members)), value(h.IntN(h.members))
		link, err := enum.FindLink(context.Background(), snap, enum.LinkQuery{Query: q, From: from, To: to})
		require.NoError(t, err)
		if distance, linked := distancesFrom(from)[to]; from != to {
			require.Equal(t, linked, link.Members != nil)
			require.Len(t, link.Keys, distance)
		}
		for i, key := range link.Keys {
			require.Contains(t, partners[link.Members[i]], link.Members[i+1])
			require.True(t, w.isClose(key, link.Members[i:]))
		}
	})
}

func TestTheWorkOfAWindowFollowsTheEventsThatAreClose(t *testing.T) {
	const n = 20_000
	for name, c := range map[string]struct {
		members, interval, rows int
	}{
		"all members use one key, one after another": {members: n, interval: 60, rows: n - 1},
		"a few members use one key all the time":     {members: 50, interval: 0, rows: 50 * 49 / 2},
	} {
		members, times := make([]string, n), make([]int64, n)
		for i := range members {
			members[i], times[i] = fmt.Sprint(i%c.members), int64(i*c.interval)
		}
		w := newTimedWorld(t, 60, members, slices.Repeat([]string{"hub"}, n), times)
		p := w.plan(t, enum.Query{Relations: over("r"), Combinations: true, Within: w.window, With: []enum.Evidence{enum.Shared}})
		require.EqualValues(t, c.rows, measure(t, p).Rows, name)
		require.Less(t, p.Explain().JoinSize.Int64(), int64(4*n), name)
	}
}

func TestAWindowTakesAnyTimesButOnlyItsOwnRelation(t *testing.T) {
	w := newTimedWorld(t, math.MaxInt64, []string{"a", "b", "c"}, []string{"k", "k", "k"}, []int64{math.MinInt64 + 1, 0, math.MaxInt64})
	q := enum.Query{Relations: over("r"), Combinations: true, Within: w.window}
	requireAnswer(t, w.plan(t, q), 1, []string{"a|b", "b|c"})

	flipped := newTimedWorld(t, 1, []string{"k", "k", "k"}, []string{"a", "b", "c"}, []int64{1, 2, 4})
	requireAnswer(t, flipped.plan(t, enum.Query{Relations: []enum.Input{{Name: "r", Flip: true}}, Combinations: true, Within: flipped.window}), 1, []string{"a|b"})

	w.insert("r", "d", "k")
	_, err := w.tryPlan(q)
	require.ErrorContains(t, err, "within: ")
}
