package filter

import (
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A Rows says which rows count, and what is to be known about each. Its
// fields mean what those of enum.Query do, but MinShared is at least 1.
type Rows struct {
	Combinations   bool
	Member         string
	Part           Part
	MinShared, Top int
	MinJaccard     Fraction
	By, With       Evidence
}

// Evidence is a set of things to know about the keys that a row's members share.
type Evidence uint8

// The kinds of evidence.
const (
	WithShared Evidence = 1 << iota
	WithKeys
	WithJaccard
	WithCosine
	WithOverlap

	// Similarities set the shared keys against all that the members have.
	Similarities = WithJaccard | WithCosine | WithOverlap
)

// Wants reports whether rows are ranked by some evidence, or come with it.
func (r *Rows) Wants(e Evidence) bool { return (r.By|r.With)&e != 0 }

// NeedsShared reports whether rows depend on how many keys their members share.
func (r *Rows) NeedsShared() bool { return r.With != 0 || r.Weighs() || r.Top > 0 }

// NeedsSizes reports whether rows depend on how many keys each member has.
func (r *Rows) NeedsSizes() bool { return r.Wants(Similarities) || r.MinJaccard.IsSet() }

// Weighs reports whether one shared key may be too little for a row.
func (r *Rows) Weighs() bool { return r.MinShared > 1 || r.MinJaccard.IsSet() }

// Suffices reports whether members share enough of the keys that any of them has.
func (r *Rows) Suffices(shared, union int) bool {
	return shared >= r.MinShared && r.MinJaccard.ReachedBy(shared, union)
}

// LeastShared returns how many keys a member that has so many shares in any row.
func (r *Rows) LeastShared(size int) int { return max(r.MinShared, r.MinJaccard.Of(size)) }

// LeastSharedBy returns how many keys two members that have so many share in a row.
func (r *Rows) LeastSharedBy(a, b int) int {
	ofBoth := Fraction{r.MinJaccard.num, r.MinJaccard.num + r.MinJaccard.den}
	return max(r.MinShared, ofBoth.Of(a+b))
}

// RootFirst reports whether combinations begin with their root. Otherwise the
// root is just their lowest id.
func (r *Rows) RootFirst() bool { return r.Combinations && (r.Member != "" || r.Part.Splits()) }

// Unforeseeable names a parameter that drops rows by a test that no ready row
// can be known to pass, if there is one.
func (r *Rows) Unforeseeable() string {
	switch {
	case r.Top > 0:
		return "top"
	case r.MinShared > 1:
		return "min_shared"
	case r.MinJaccard.IsSet():
		return "min_jaccard"
	case r.Part.Splits():
		return "part"
	}
	return ""
}

// AdmitsPair reports whether two members that share enough keys make a row.
func (r *Rows) AdmitsPair(x1, x2 string) bool {
	return r.Part.holds(x1) && (!r.Combinations || x1 < x2 || r.Member != "" && x1 != x2)
}

// Firsts returns the members that may begin a row, ascending.
func (r *Rows) Firsts(members *bihash.Side) []uint32 {
	if r.Member == "" {
		return r.Part.Keep(members, sets.AllIDs(members))
	}
	if member, ok := members.Lookup(r.Member); ok && r.Part.holds(r.Member) {
		return []id{member}
	}
	return nil
}

// FirstsOf returns a function that lists those of them that have a key.
func (r *Rows) FirstsOf(in *Input) func(key uint32) []uint32 {
	switch {
	case r.Member != "":
		member := r.Firsts(in.Members)
		return func(key id) []id {
			if member == nil || !in.Has(member[0], key) {
				return nil
			}
			return member
		}
	case r.Part.Splits():
		return func(key id) []id { return r.Part.Keep(in.Members, slices.Clone(sets.Neighbors(in.Keys, key))) }
	}
	return func(key id) []id { return sets.Neighbors(in.Keys, key) }
}

// A Part is the Index-th of Of disjoint parts of an answer, as in enum.Part.
type Part struct{ Index, Of int }

// Splits reports whether the part is less than the whole.
func (p Part) Splits() bool { return p.Of > 1 }

// holds reports whether rows that begin with x1 belong to the part. Clients
// add up parts from different processes, so the hash must never change.
func (p Part) holds(x1 string) bool {
	return !p.Splits() || xxhash.Sum64String(x1)%uint64(p.Of) == uint64(p.Index-1)
}

// Keep drops the members whose rows belong to other parts, in place.
func (p Part) Keep(members *bihash.Side, ids []uint32) []uint32 {
	if !p.Splits() {
		return ids
	}
	return slices.DeleteFunc(ids, func(x id) bool { return !p.holds(members.Value(x)) })
}
