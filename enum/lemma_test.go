package enum

import (
	"maps"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/ready"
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

func (s *slowSource) Next(run *lane.Run, room []id) int {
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
	silent := func(l *lane.Lane) {
		for range scanSteps / lane.Block {
			l.Spend(lane.Block)
		}
	}
	maxDelay := func(pace *big.Int) int {
		l := lane.Quiet(t.Context())
		deduplicate(&ready.Reservoir{Sources: []ready.Source{&slowSource{rows, delay}}}, silent, pace)(l)
		l.RecordDelay()
		require.EqualValues(t, rows, l.Rows)
		return int(l.MaxDelay)
	}
	scan, bounded := big.NewInt(scanSteps), big.NewInt(rows*delay)
	require.LessOrEqual(t, maxDelay(interleave(scan, bounded, delay)), delay*(1+scanSteps/(rows*delay))+lane.Block)
	require.Greater(t, maxDelay(interleave(bounded, scan, delay)), scanSteps/2)
}
