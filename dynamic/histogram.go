package dynamic

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/costar-db/costar/bihash"
)

// largeDegree is the smallest degree for which a histogram lists keys instead of counting them.
const largeDegree = 1024

// A histogram counts the keys of each degree.
//
// Small degrees have a bucket each. Keys of a large degree are few, so the histogram
// only remembers which they are, and a reader looks up their degrees in its snapshot.
// An update to such a key therefore costs nothing here.
type histogram struct {
	small [largeDegree]bucket // by degree; small[0] is not used
	large map[bihash.ID]struct{}
}

// A bucket counts the keys of one degree.
type bucket struct {
	keys int32
	// samples holds up to two of those keys, each as its id plus one, or 0 for an
	// empty slot. A query needs one key of a given degree to start from, and the second sample
	// is a fallback in case the query's filter skips the first.
	samples [2]bihash.ID
}

// add counts a key. Like remove, it is written so that it compiles to conditional
// moves, because the CPU could not predict its branches.
func (b *bucket) add(key bihash.ID) {
	first, second := b.samples[0], b.samples[1]
	if second == 0 {
		second = key + 1
	}
	if first == 0 {
		first, second = key+1, b.samples[1]
	}
	b.keys++
	b.samples[0], b.samples[1] = first, second
}

func (b *bucket) remove(key bihash.ID) {
	first, second := b.samples[0], b.samples[1]
	if first == key+1 {
		first = 0
	}
	if second == key+1 {
		second = 0
	}
	b.keys--
	b.samples[0], b.samples[1] = first, second
}

// A DegreeCount is the number of Keys that have one Degree.
type DegreeCount struct {
	Degree, Keys int
}

// move records that the degree of a key has changed.
func (h *histogram) move(key bihash.ID, from, to int) {
	switch {
	case from < largeDegree && to < largeDegree:
		h.small[from].remove(key)
		h.small[to].add(key)
	case from < largeDegree:
		h.small[from].remove(key)
		h.addLarge(key)
	case to < largeDegree:
		delete(h.large, key)
		h.small[to].add(key)
	}
}

// add records a key that the histogram does not have yet.
func (h *histogram) add(key bihash.ID, degree int) {
	if degree < largeDegree {
		h.small[degree].add(key)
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

// A frozenHistogram is the histogram of a relation in a snapshot.
type frozenHistogram struct {
	counts []DegreeCount // in ascending order of degree
	small  []bucket
	large  []bihash.ID // in ascending order of degree
}

// freeze copies the histogram. The writer is waiting, so sorting and counting are
// left to the first call of the returned function.
func (h *histogram) freeze(keys *bihash.Side, maxDegree int) func() *frozenHistogram {
	small := h.small[:min(maxDegree+1, largeDegree)]
	for len(small) > 1 && small[len(small)-1].keys == 0 { // Most buckets are empty if one large hub sets maxDegree.
		small = small[:len(small)-1]
	}
	frozen := &frozenHistogram{small: slices.Clone(small), large: slices.Collect(maps.Keys(h.large))}
	return sync.OnceValue(func() *frozenHistogram {
		frozen.count(keys)
		return frozen
	})
}

// count sorts the large keys and fills in counts.
func (f *frozenHistogram) count(keys *bihash.Side) {
	for degree, b := range f.small {
		if degree > 0 && b.keys > 0 {
			f.counts = append(f.counts, DegreeCount{degree, int(b.keys)})
		}
	}
	slices.SortFunc(f.large, func(a, b bihash.ID) int { return cmp.Or(keys.Degree(a)-keys.Degree(b), cmp.Compare(a, b)) })
	for i, key := range f.large {
		if degree := keys.Degree(key); i == 0 || degree != f.counts[len(f.counts)-1].Degree {
			f.counts = append(f.counts, DegreeCount{Degree: degree})
		}
		f.counts[len(f.counts)-1].Keys++
	}
}
