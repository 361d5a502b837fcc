package timesieve

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryCloseEventSurvivesAndFewOthersDo(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for _, width := range []int64{0, 1, 7, 1000} {
		const n = 3000
		s, all := New(width), Events{}
		for i := range n {
			all.Members = append(all.Members, fmt.Sprint(i))
			all.Keys = append(all.Keys, strings.Repeat("k", 100+random.IntN(60)))
			all.Times = append(all.Times, random.Int64N(2000*(width+1))-1000*width)
		}
		for from := 0; from < n; from += 500 {
			s.Add(Events{all.Members[from : from+500], all.Keys[from : from+500], all.Times[from : from+500]})
		}
		survived := map[int]bool{}
		for batch := range s.Survivors() {
			for i, member := range batch.Members {
				original, err := strconv.Atoi(member)
				require.NoError(t, err)
				require.Equal(t, all.Keys[original], batch.Keys[i])
				require.Equal(t, all.Times[original], batch.Times[i])
				survived[original] = true
			}
		}
		needed := 0
		for i := range n {
			for j := range n {
				if gap := all.Times[i] - all.Times[j]; i != j && max(gap, -gap) <= width && all.Keys[i] == all.Keys[j] {
					require.True(t, survived[i], "width %d, event %d", width, i)
					needed++
				}
			}
		}
		require.Positive(t, needed)
		require.Less(t, len(survived), n/6)
	}
}
