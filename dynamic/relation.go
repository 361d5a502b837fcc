package dynamic

import (
	"cmp"
	"iter"
	"math/big"
	"slices"
	"strings"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// A Relation holds the tuples of one relation in a snapshot, and statistics about their keys.
type Relation struct {
	*bihash.View
	hub       bihash.ID
	maxDegree int
	histogram func() *frozenHistogram
	annex     Annex
}

// A Hub is a key, together with its number of members.
type Hub struct {
	Key    string
	Degree int
}

// MaxDegree returns the largest degree of a key, or 0 if there is none.
func (r *Relation) MaxDegree() int { return r.maxDegree }

// TopHub returns a key of the largest degree, or false if there is none.
func (r *Relation) TopHub() (bihash.ID, bool) { return r.hub, r.maxDegree > 0 }

// Degrees returns the number of keys for each degree that occurs, in ascending order of degree.
func (r *Relation) Degrees() []DegreeCount { return slices.Clone(r.degrees()) }

func (r *Relation) degrees() []DegreeCount { return r.histogram().counts }

// KeysOfDegree yields the keys that have the given degree. The first two nearly
// always take constant time. Finding the others may take a pass over all keys that
// have several members, or for degree 1 over all keys.
func (r *Relation) KeysOfDegree(degree int) iter.Seq[bihash.ID] {
	return func(yield func(bihash.ID) bool) {
		var samples [2]bihash.ID
		if small := r.histogram().small; degree > 0 && degree < len(small) {
			samples = small[degree].samples
		}
		for _, sample := range samples {
			if sample > 0 && !yield(sample-1) {
				return
			}
		}
		for key := range r.candidates(degree) {
			if !slices.Contains(samples[:], key+1) && r.Keys().Degree(key) == degree && !yield(key) {
				return
			}
		}
	}
}

// candidates yields every key that has at least the given degree, and possibly others.
func (r *Relation) candidates(degree int) iter.Seq[bihash.ID] {
	switch {
	case degree >= largeDegree:
		return slices.Values(r.histogram().large)
	case degree < 2:
		return r.Keys().IDs()
	}
	return func(yield func(bihash.ID) bool) {
		for keys := range r.Keys().Shared(64) {
			for _, key := range keys {
				if !yield(key) {
					return
				}
			}
		}
	}
}

// JoinSize returns the size of the k-fold self-join on the key: the sum of
// degreeᵏ over all keys.
func (r *Relation) JoinSize(k int) *big.Int {
	var size exact.Sum
	for _, c := range r.degrees() {
		size.AddPower(c.Keys, c.Degree, k)
	}
	return size.Int()
}

// Hubs returns the n keys of highest degree, largest first and ties in byte
// order. It takes at most one pass over the keys.
func (r *Relation) Hubs(n int) []Hub {
	n = min(n, r.Keys().Len())
	if n <= 0 {
		return nil
	}
	byRank := func(a, b Hub) int {
		return cmp.Or(cmp.Compare(b.Degree, a.Degree), strings.Compare(a.Key, b.Key))
	}
	hubs := make([]Hub, 0, 2*n)
	keepBest := func() {
		slices.SortFunc(hubs, byRank)
		hubs = hubs[:n]
	}
	minDegree := r.degreeAtRank(n)
	for key := range r.candidates(minDegree) {
		if degree := r.Keys().Degree(key); degree >= minDegree {
			hubs = append(hubs, Hub{r.Keys().Value(key), degree})
			if len(hubs) == cap(hubs) {
				keepBest()
			}
		}
	}
	keepBest()
	return hubs
}

// degreeAtRank returns the degree of the n-th largest key.
func (r *Relation) degreeAtRank(n int) int {
	for _, c := range slices.Backward(r.degrees()) {
		n -= c.Keys
		if n <= 0 {
			return c.Degree
		}
	}
	return 0
}
