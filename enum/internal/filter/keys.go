// Package filter holds the parameters of a query in the form that the searches use.
// [Keys] says which keys are ignored, and [Rows] says which rows are in the answer. Both are
// plain values, so that inner loops can test them without indirect calls.
package filter

import (
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

type id = bihash.ID

// A Keys says which keys a query ignores. An ignored key links no members, and is left
// out of all evidence.
type Keys struct {
	MaxDegree int
	Skip      []string
	Kinds     []string // if empty, no kind is ignored
}

// An Input is a relation as a query reads it. Members and Keys are swapped if the query
// flips the relation. An Input also records which keys the query ignores.
type Input struct {
	Stored        *dynamic.Relation
	Members, Keys *bihash.Side
	Flipped       bool

	maxDegree int  // 0 if there is no limit, or no key exceeds it
	skipped   []id // ascending
	kinds     kindList
	// otherKinds has the keys that are of none of those kinds. It is nil until
	// [Input.KeyStatistics] has run.
	otherKinds sets.Bits
}

// Apply returns the input that reads a relation under this filter.
func (k Keys) Apply(r *dynamic.Relation, flip bool) *Input {
	in := &Input{Stored: r, Members: r.Members(), Keys: r.Keys(), Flipped: flip, kinds: newKindList(k.Kinds)}
	if flip {
		in.Members, in.Keys = in.Keys, in.Members
	}
	if flip || k.MaxDegree < r.MaxDegree() {
		in.maxDegree = k.MaxDegree
	}
	for _, text := range k.Skip {
		if key, ok := in.Keys.Lookup(text); ok {
			in.skipped = append(in.skipped, key)
		}
	}
	slices.Sort(in.skipped)
	in.skipped = slices.Compact(in.skipped)
	return in
}

// IgnoresAny reports whether the query may ignore some key.
func (in *Input) IgnoresAny() bool { return in.maxDegree > 0 || len(in.skipped) > 0 || in.kinds != nil }

// Ignores reports whether the query ignores a key.
func (in *Input) Ignores(key uint32) bool {
	if in.kinds != nil && in.isOtherKind(key) || in.maxDegree > 0 && in.Degree(key) > in.maxDegree {
		return true
	}
	if len(in.skipped) == 0 {
		return false
	}
	_, skipped := sorted.Search(in.skipped, key)
	return skipped
}

// Keep drops the ignored keys, in place. On a nil input it keeps them all.
func (in *Input) Keep(keys []uint32) []uint32 {
	if in == nil || !in.IgnoresAny() {
		return keys
	}
	kept := 0
	for _, key := range keys {
		keys[kept] = key
		if !in.Ignores(key) {
			kept++
		}
	}
	return keys[:kept]
}

// Degree returns the number of a key's members. For a key with one member it reads only
// one bit.
func (in *Input) Degree(key uint32) int {
	if !in.Keys.IsShared(key) {
		return 1
	}
	return in.Keys.Degree(key)
}

// Has reports whether a member has a key.
func (in *Input) Has(member, key uint32) bool {
	keys := in.Members.From(member, key)
	return len(keys) > 0 && keys[0] == key
}
