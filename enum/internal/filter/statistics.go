package filter

import (
	"iter"
	"slices"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/bitvec"
)

// KeyStatistics describes a set of non-ignored keys.
type KeyStatistics struct {
	// Degrees is a histogram of their degrees. It is in no order, and may list a degree
	// more than once.
	Degrees []dynamic.DegreeCount
	// Hub is a key of the highest degree, or None if there is no key.
	Hub       id
	HubDegree int
}

// KeyStatistics describes all non-ignored keys. It uses the statistics that updates
// maintain where it can, and otherwise reads keys. preparation says in words what it
// read. The method may modify the input, so no other goroutine may use the input meanwhile.
func (in *Input) KeyStatistics() (c KeyStatistics, preparation string) {
	switch {
	case in.kinds != nil:
		in.learnKinds()
		return in.statisticsFromSharedKeys(), "one pass over the keys"
	case in.Flipped:
		return in.statisticsFromSharedKeys(), "one pass over the shared keys"
	}
	c = KeyStatistics{Degrees: in.Stored.Degrees(), Hub: sets.None}
	if hub, ok := in.Stored.TopHub(); ok && !in.IgnoresAny() {
		c.Hub, c.HubDegree = hub, in.Stored.MaxDegree()
		return c, "none"
	}
	for _, key := range in.skipped {
		at, _ := slices.BinarySearchFunc(c.Degrees, in.Keys.Degree(key), func(c dynamic.DegreeCount, degree int) int { return c.Degree - degree })
		c.Degrees[at].Keys--
	}
	c.Degrees = slices.DeleteFunc(c.Degrees, func(c dynamic.DegreeCount) bool {
		return c.Keys == 0 || in.maxDegree > 0 && c.Degree > in.maxDegree
	})
	if len(c.Degrees) > 0 {
		c.HubDegree = c.Degrees[len(c.Degrees)-1].Degree
		c.Hub = in.firstCounted(in.Stored.KeysOfDegree(c.HubDegree))
	}
	return c, "none"
}

// CountKeys returns the number of non-ignored keys. It may call [Input.KeyStatistics], so
// no other goroutine may use the input meanwhile.
func (in *Input) CountKeys() (keys int) {
	if !in.IgnoresAny() {
		return in.Keys.Len()
	}
	c, _ := in.KeyStatistics()
	for _, count := range c.Degrees {
		keys += count.Keys
	}
	return keys
}

// statisticsFromSharedKeys reads each shared key, and computes the number of the other
// keys by subtraction.
func (in *Input) statisticsFromSharedKeys() KeyStatistics {
	unshared := in.Keys.Len() - bitvec.Count(in.otherKinds)
	ofKind := func(key id) bool { return in.kinds == nil || !in.isOtherKind(key) }
	c := in.StatisticsOf(func(yield func(id) bool) {
		for keys := range in.Keys.Shared(sets.KeysAhead) {
			for _, key := range keys {
				if !yield(key) {
					return
				}
				if ofKind(key) {
					unshared--
				}
			}
		}
	})
	for _, key := range in.skipped {
		if !in.Keys.IsShared(key) && ofKind(key) {
			unshared--
		}
	}
	if unshared > 0 && c.Hub == sets.None {
		c.Hub, c.HubDegree = in.firstCounted(in.Keys.IDs()), 1
	}
	c.Degrees = append(c.Degrees, dynamic.DegreeCount{Degree: 1, Keys: unshared})
	return c
}

func (in *Input) firstCounted(keys iter.Seq[id]) id {
	for key := range keys {
		if !in.Ignores(key) {
			return key
		}
	}
	return sets.None
}

// StatisticsOf describes those of the given keys that are not ignored, by reading each one.
func (in *Input) StatisticsOf(keys iter.Seq[uint32]) KeyStatistics {
	c := KeyStatistics{Hub: sets.None}
	var small [64]int // Keys of higher degree are few, and are listed one by one.
	for key := range keys {
		if in.Ignores(key) {
			continue
		}
		degree := in.Degree(key)
		if degree < len(small) {
			small[degree]++
		} else {
			c.Degrees = append(c.Degrees, dynamic.DegreeCount{Degree: degree, Keys: 1})
		}
		if degree > c.HubDegree {
			c.Hub, c.HubDegree = key, degree
		}
	}
	for degree, n := range small[:min(c.HubDegree+1, len(small))] {
		if n > 0 {
			c.Degrees = append(c.Degrees, dynamic.DegreeCount{Degree: degree, Keys: n})
		}
	}
	return c
}
