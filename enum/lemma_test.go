package enum

import (
	"maps"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestMergeListsTheUnionInOrderWithOneStepForEachList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lists := rapid.SliceOf(rapid.SliceOfNDistinct(rapid.Uint32Max(40), 1, -1, rapid.ID)).Draw(t, "lists")
		var m merge
		holders := map[id][]id{}
		for key, list := range lists {
			slices.Sort(list)
			m.add(id(key), list)
			for _, x := range list {
				holders[x] = append(holders[x], id(key))
			}
		}
		for _, want := range slices.Sorted(maps.Keys(holders)) {
			got, steps := m.pop()
			require.Equal(t, want, got)
			require.ElementsMatch(t, holders[want], m.holders)
			require.LessOrEqual(t, steps, len(lists))
		}
		require.True(t, m.done())
	})
}

// A slowSource takes delay steps for each of its rows.
type slowSource struct{ rows, delay int }

func (s *slowSource) next(run *Run, room []id) int {
	if s.rows == 0 {
		return 0
	}
	s.rows, run.IDs = s.rows-1, room[:1]
	return s.delay
}

// The paper's proof runs the bounded side T/T′ times as fast as the scan, so it
// runs out early.
func TestInterleaveLetsTheBoundedSideOutlastASilentScan(t *testing.T) {
	const scanSteps, rows, delay = 10_000_000, 100, 50
	silent := func(l *lane) {
		for range scanSteps / block {
			l.spend(block)
		}
	}
	maxDelay := func(pace *big.Int) int {
		l := quietLane(t.Context())
		deduplicate(&reservoir{sources: []source{&slowSource{rows, delay}}}, silent, pace)(l)
		l.endSilence()
		require.EqualValues(t, rows, l.stats.Rows)
		return int(l.stats.MaxDelay)
	}
	scan, bounded := big.NewInt(scanSteps), big.NewInt(rows*delay)
	require.LessOrEqual(t, maxDelay(interleave(scan, bounded, delay)), delay*(1+scanSteps/(rows*delay))+block)
	require.Greater(t, maxDelay(interleave(bounded, scan, delay)), scanSteps/2)
}
