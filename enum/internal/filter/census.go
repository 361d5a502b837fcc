package filter

import (
	"iter"
	"slices"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/bitvec"
)

// A Census describes some keys that count.
type Census struct {
	// Degrees counts them. It is in no order, and may have a degree twice.
	Degrees []dynamic.DegreeCount
	// Hub is a largest one, or none.
	Hub       id
	HubDegree int
}

// Census describes all keys that count. It reads keys only where the figures
// that updates keep cannot tell, and says which it read. Nobody else may use
// the input meanwhile.
func (in *Input) Census() (c Census, preparation string) {
	switch {
	case in.kinds != nil:
		in.learnKinds()
		return in.surveyShared(), "one pass over the keys"
	case in.Flipped:
		return in.surveyShared(), "one pass over the shared keys"
	}
	c = Census{Degrees: in.Stored.Degrees(), Hub: sets.None}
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

// CountKeys returns the number of keys that count. It may call [Input.Census], so
// no other goroutine may use the input meanwhile.
func (in *Input) CountKeys() (keys int) {
	if !in.IgnoresAny() {
		return in.Keys.Len()
	}
	c, _ := in.Census()
	for _, count := range c.Degrees {
		keys += count.Keys
	}
	return keys
}

// surveyShared looks at each shared key, and knows the private ones by their number.
func (in *Input) surveyShared() Census {
	private := in.Keys.Len() - bitvec.Count(in.otherKinds)
	ofKind := func(key id) bool { return in.kinds == nil || !in.isOtherKind(key) }
	c := in.Survey(func(yield func(id) bool) {
		for keys := range in.Keys.Shared(sets.KeysAhead) {
			for _, key := range keys {
				if !yield(key) {
					return
				}
				if ofKind(key) {
					private--
				}
			}
		}
	})
	for _, key := range in.skipped {
		if !in.Keys.IsShared(key) && ofKind(key) {
			private--
		}
	}
	if private > 0 && c.Hub == sets.None {
		c.Hub, c.HubDegree = in.firstCounted(in.Keys.IDs()), 1
	}
	c.Degrees = append(c.Degrees, dynamic.DegreeCount{Degree: 1, Keys: private})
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

// Survey describes those of some keys that count, by looking at each.
func (in *Input) Survey(keys iter.Seq[uint32]) Census {
	c := Census{Hub: sets.None}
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
