package dynamic

import (
	"maps"
	"slices"
	"sync"

	"github.com/costar-db/costar/bihash"
)

// largeDegree is where a histogram stops counting keys and names them instead.
const largeDegree = 1024

// A histogram knows how many keys have each degree. Large keys are few, and
// their degrees can be read from a view later, so an update to one of them
// costs nothing here.
type histogram struct {
	small [largeDegree]int32 // small[0] is not used
	large map[bihash.ID]struct{}
}

// A DegreeCount says how many keys have a degree.
type DegreeCount struct {
	Degree, Keys int
}

func (h *histogram) move(key bihash.ID, from, to int) {
	switch {
	case from < largeDegree && to < largeDegree:
		h.small[from]--
		h.small[to]++
	case from < largeDegree:
		h.small[from]--
		if h.large == nil {
			h.large = map[bihash.ID]struct{}{}
		}
		h.large[key] = struct{}{}
	case to < largeDegree:
		delete(h.large, key)
		h.small[to]++
	}
}

// freeze copies the histogram, leaving the rest of the work to its first reader.
func (h *histogram) freeze(keys *bihash.Side, maxDegree int) func() []DegreeCount {
	small := slices.Clone(h.small[:min(maxDegree+1, largeDegree)])
	large := slices.Collect(maps.Keys(h.large))
	return sync.OnceValue(func() []DegreeCount {
		counts := make([]DegreeCount, 0, len(small)+len(large))
		for degree, n := range small {
			if degree > 0 && n > 0 {
				counts = append(counts, DegreeCount{degree, int(n)})
			}
		}
		degrees := make([]int, len(large))
		for i, key := range large {
			degrees[i] = keys.Degree(key)
		}
		slices.Sort(degrees)
		for i, degree := range degrees {
			if i == 0 || degree != degrees[i-1] {
				counts = append(counts, DegreeCount{Degree: degree})
			}
			counts[len(counts)-1].Keys++
		}
		return counts
	})
}
