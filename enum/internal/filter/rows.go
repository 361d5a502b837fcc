package filter

import (
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/score"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A Rows says which rows are in an answer, and which evidence comes with each. Its
// fields mean what those of enum.Query do, but MinShared is at least 1.
type Rows struct {
	Combinations bool
	Member       string
	Part         Part
	MinShared    int
	MinJaccard   Fraction

	Top, Best int
	// By is the score that Top and Best rank by, or nil for the number of shared keys.
	By *score.Score

	// WithShared, WithKeys and Scores are the columns of evidence.
	WithShared, WithKeys bool
	Scores               []*score.Score
}

// HasEvidence reports whether rows come with any evidence.
func (r *Rows) HasEvidence() bool { return r.WithShared || r.WithKeys || len(r.Scores) > 0 }

// ForCounting returns the rule without its evidence and without Best, which only
// caps the number of rows.
func (r *Rows) ForCounting() Rows {
	bare := *r
	bare.WithShared, bare.WithKeys, bare.Scores, bare.Best = false, false, nil, 0
	return bare
}

// NeedsShared reports whether rows depend on the keys that their members share.
func (r *Rows) NeedsShared() bool {
	return r.HasEvidence() || r.HasThreshold() || r.Top > 0 || r.Best > 0
}

// NeedsSizes reports whether rows depend on how many keys each member has.
func (r *Rows) NeedsSizes() bool {
	return r.MinJaccard.IsSet() || r.anyScore(func(s *score.Score) bool { return s.Formula != nil })
}

// NeedsDegrees reports whether rows depend on the degrees of their shared keys.
func (r *Rows) NeedsDegrees() bool {
	return r.anyScore(func(s *score.Score) bool { return s.Weight != nil })
}

// NeedsKeyCount reports whether rows depend on the number of keys in the relation.
func (r *Rows) NeedsKeyCount() bool {
	return r.anyScore(func(s *score.Score) bool { return s.UsesKeyCount })
}

// anyScore reports whether rows are ranked by, or come with, a score that passes a test.
func (r *Rows) anyScore(test func(*score.Score) bool) bool {
	return r.By != nil && test(r.By) || slices.ContainsFunc(r.Scores, test)
}

// HasThreshold reports whether one shared key may be too few for a row.
func (r *Rows) HasThreshold() bool { return r.MinShared > 1 || r.MinJaccard.IsSet() }

// Suffices reports whether a row reaches both MinShared and MinJaccard. shared is the
// number of keys that all its members have, and union is the number that any of them has.
func (r *Rows) Suffices(shared, union int) bool {
	return shared >= r.MinShared && r.MinJaccard.ReachedBy(shared, union)
}

// LeastShared returns the minimum number of shared keys in any row that contains a member
// with the given number of keys.
func (r *Rows) LeastShared(size int) int { return max(r.MinShared, r.MinJaccard.Of(size)) }

// LeastSharedBy returns the fewest keys that two members with a and b keys must share to
// make a row.
func (r *Rows) LeastSharedBy(a, b int) int {
	// shared / (a+b−shared) ≥ t is the same as shared ≥ (a+b) · t/(1+t).
	ofBoth := Fraction{r.MinJaccard.num, r.MinJaccard.num + r.MinJaccard.den}
	return max(r.MinShared, ofBoth.Of(a+b))
}

// RootFirst reports whether the root of a combination stays in its first column.
// Otherwise the root is the member with the lowest id, and may end up in any column.
func (r *Rows) RootFirst() bool { return r.Combinations && (r.Member != "" || r.Part.Splits()) }

// UnboundedBy returns the name of a parameter under which no row is known to be in the
// answer without a search, or "" if there is none. Such a query has no delay bound.
func (r *Rows) UnboundedBy() string {
	switch {
	case r.Top > 0:
		return "top"
	case r.Best > 0:
		return "best"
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

// Firsts returns the members that may be in the first column of a row, ascending.
func (r *Rows) Firsts(members *bihash.Side) []uint32 {
	if r.Member == "" {
		return r.Part.Keep(members, sets.AllIDs(members))
	}
	if member, ok := members.Lookup(r.Member); ok && r.Part.holds(r.Member) {
		return []id{member}
	}
	return nil
}

// FirstsOf returns a function that lists the members of a key that may be in the first
// column.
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

// holds reports whether the rows that begin with x1 belong to the part. Clients combine
// parts from different processes, so the hash function must never change.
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
