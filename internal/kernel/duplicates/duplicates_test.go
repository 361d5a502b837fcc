package duplicates

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestNoFalseNegativesAndFewFalsePositives(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{0, 1, 65, blockSize, 300_017} {
		texts, times := make([]string, n), map[string]int{}
		for i := range texts {
			texts[i] = strconv.Itoa(random.IntN(5 * n))
			times[texts[i]]++
		}
		var s Filter
		for some := range slices.Chunk(texts, 1000) {
			s.Add(some)
		}
		repeats, found, falsePositives := s.Repeats(), 0, 0
		var size int
		for first := 0; first < n; first += size {
			size = min(random.IntN(200), n-first)
			marked := repeats.Append(nil, first, size)
			for i, text := range texts[first : first+size] {
				if _, isMarked := slices.BinarySearch(marked, i); !isMarked && times[text] > 1 {
					t.Fatalf("%q at %d of %d is missed", text, first+i, n)
				} else if isMarked && times[text] == 1 {
					falsePositives++
				}
			}
			found += len(marked)
		}
		require.Equal(t, repeats.Count, found)
		require.LessOrEqual(t, falsePositives, n/300+2)
		require.Empty(t, repeats.Append(nil, n, 3*blockSize), "past the end")
	}
}
