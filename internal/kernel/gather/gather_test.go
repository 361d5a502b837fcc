package gather

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestListsAreConcatenated(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const tooMany = 20
		all := rapid.SliceOfN(rapid.SliceOfN(rapid.Uint32(), 0, tooMany), 0, MaxLists).Draw(t, "lists")
		var l Lists
		want, wantEnds := []uint32{7}, []uint32{}
		for i, list := range all {
			l.Set(i, &slices.Concat(list, []uint32{9})[0], len(list))
			if len(list) == tooMany {
				l.SetTooLong(i)
				list = []uint32{TooLong}
			}
			want = append(want, list...)
			wantEnds = append(wantEnds, uint32(len(want)))
		}
		ends := make([]uint32, len(all))
		require.Equal(t, want, l.Append([]uint32{7}, ends))
		require.Equal(t, wantEnds, ends)
	})
}

func TestSetsKeepTheFirstOccurrenceOfEachItem(t *testing.T) {
	var s Sets
	rapid.Check(t, func(t *rapid.T) {
		item := rapid.OneOf(rapid.Uint32Range(0, 30), rapid.Uint32())
		lengths := rapid.SliceOf(rapid.OneOf(rapid.IntRange(0, 32), rapid.Just(MaxItems))).Draw(t, "lengths")
		total := 0
		for _, n := range lengths {
			total += n
		}
		s.Reset(total)
		want := []uint32{}
		for _, n := range lengths {
			list, low, skip := rapid.SliceOfN(item, n, n).Draw(t, "list"), rapid.Uint32Range(0, 9).Draw(t, "low"), item.Draw(t, "skip")
			for i, x := range list {
				if x >= low && x != skip && !slices.Contains(list[:i], x) {
					want = append(want, x)
				}
			}
			require.Equal(t, len(want), s.Add(list, low, skip))
		}
		require.Equal(t, want, s.Items())
	})
}
