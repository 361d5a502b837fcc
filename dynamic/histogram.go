package dynamic

import (
	"cmp"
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
	small [largeDegree]bar // small[0] is not used
	large map[bihash.ID]struct{}
}

// A bar counts the keys of one degree.
type bar struct {
	keys int32
	// samples are two of them, plus one, so that one is left if a query skips the
	// other. When a sample leaves it is 0, until another comes.
	samples [2]bihash.ID
}

// Neither of these has a branch, which could not be predicted.

func (b *bar) enter(key bihash.ID) {
	first, second := b.samples[0], b.samples[1]
	if second == 0 {
		second = key + 1
	}
	if first == 0 {
		first, second = key+1, b.samples[1]
	}
	b.keys, b.samples[0], b.samples[1] = b.keys+1, first, second
}

func (b *bar) leave(key bihash.ID) {
	first, second := b.samples[0], b.samples[1]
	if first == key+1 {
		first = 0
	}
	if second == key+1 {
		second = 0
	}
	b.keys, b.samples[0], b.samples[1] = b.keys-1, first, second
}

// A DegreeCount says how many keys have a degree.
type DegreeCount struct {
	Degree, Keys int
}

func (h *histogram) move(key bihash.ID, from, to int) {
	switch {
	case from < largeDegree && to < largeDegree:
		h.small[from].leave(key)
		h.small[to].enter(key)
	case from < largeDegree:
		h.small[from].leave(key)
		h.addLarge(key)
	case to < largeDegree:
		delete(h.large, key)
		h.small[to].enter(key)
	}
}

func (h *histogram) add(key bihash.ID, degree int) {
	if degree < largeDegree {
		h.small[degree].enter(key)
	} else {
		h.addLarge(key)
	}
}

func (h *histogram) addLarge(key bihash.ID) {
	if h.large == nil {
		h.large = map[bihash.ID]struct{}{}
	}
	h.large[key] = struct{}{}
}

// A census is a histogram as a snapshot has it.
type census struct {
	counts []DegreeCount // ascending
	small  []bar
	large  []bihash.ID // ascending by degree
}

// freeze copies the histogram, leaving the rest of the work to its first reader.
func (h *histogram) freeze(keys *bihash.Side, maxDegree int) func() *census {
	small := h.small[:min(maxDegree+1, largeDegree)]
	for len(small) > 1 && small[len(small)-1].keys == 0 { // as below one large hub
		small = small[:len(small)-1]
	}
	c := &census{small: slices.Clone(small), large: slices.Collect(maps.Keys(h.large))}
	return sync.OnceValue(func() *census {
		for degree, b := range c.small {
			if degree > 0 && b.keys > 0 {
				c.counts = append(c.counts, DegreeCount{degree, int(b.keys)})
			}
		}
		slices.SortFunc(c.large, func(a, b bihash.ID) int { return cmp.Or(keys.Degree(a)-keys.Degree(b), cmp.Compare(a, b)) })
		for i, key := range c.large {
			if degree := keys.Degree(key); i == 0 || degree != c.counts[len(c.counts)-1].Degree {
				c.counts = append(c.counts, DegreeCount{Degree: degree})
			}
			c.counts[len(c.counts)-1].Keys++
		}
		return c
	})
}
