// Package scan finds rows root by root, as fast as it can and with no regard
// for the delay between them.
package scan

import (
	"sync/atomic"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

type id = bihash.ID

// A Star is a join on one key, as the scan reads it: from each root to its
// keys, and from those by one hop to the members of each other column.
type Star struct {
	Rule   filter.Rows
	Values []*bihash.Side // of each column
	// Order is that in which the columns are filled. The first holds the roots.
	Order []int

	Roots    sets.Domain
	RootKeys sets.Adjacency
	// Hops fill the columns after the first. Equal columns may share one.
	Hops []*Hop
	// Counted says which keys count, unless the lists hold no others.
	Counted *filter.Input
	// IsSelf is set if all columns read one relation as it is stored.
	IsSelf bool
	// Sparse is set if there are many roots, and most keys have one member.
	Sparse bool
	// OwnKeys, if set, are the keys of a self-join, where it pays to tell the
	// private ones apart: the root is their one member.
	OwnKeys *bihash.Side
	KeyFacts
}

// KeyFacts is what evidence needs: the keys' text, and for similarities each
// column's members' keys, including those that join with nothing.
type KeyFacts struct {
	KeyTexts *bihash.Side
	// KeyIDs has each key's id in KeyTexts, unless they are the same.
	KeyIDs     []id
	KeyBound   int
	MemberKeys []sets.Adjacency
	// SizeFilter is set if MemberKeys includes keys that the query ignores.
	SizeFilter *filter.Input
	// KeyCount is the number of keys that count, if a score needs it.
	KeyCount int
	// KeyDegree returns the degree of a key, if a score needs it.
	KeyDegree func(key id) int
}

// A Hop leads from keys to the members of one column. Its figures are those of
// a [sets.Column].
type Hop struct {
	Members             sets.Adjacency
	Size, Bound, Tuples int
	alike               []id
}

// HopTo returns the hop to a prepared column.
func HopTo(c *sets.Column) *Hop { return &Hop{c, c.Size, c.Bound, c.Tuples, c.Alike} }

// An Exclusion names the rows that a reservoir holds, and a scan leaves out.
type Exclusion struct {
	Hub id // rows whose members all have this key, unless it is none
	// OwnRow, if set, names one row for each root by its member at each
	// depth. For a root that has no such row it returns none.
	OwnRow func(root id, depth int) id
}

// Nothing excludes no row.
var Nothing = Exclusion{Hub: sets.None}

// Scan returns the search that goes root by root. It fixes one column after
// another: it groups the keys that the prefix shares by their members in the
// next column, and for the last column takes the union of those members.
// Memory is linear for each column. [Workload.Steps] bounds its steps.
func (s *Star) Scan(excluded Exclusion) lane.Search {
	roots, prefiltered := lane.NewQueue(s.Roots), new(atomic.Bool)
	return func(l *lane.Lane) {
		sc := newScanner(s, excluded, l)
		for batch := range roots.Batches(l) {
			if sc.visitRoots(batch); sc.shouldPrefilter() && !prefiltered.Swap(true) {
				roots.Narrow(sc.prefilter())
			}
		}
		sc.release()
	}
}

// PartnerFinder returns a function that scans a single root of a star with two columns,
// and returns the second members of its rows. They are valid until its next call.
func (s *Star) PartnerFinder(l *lane.Lane) func(root uint32) []uint32 {
	var partners []id
	inner := l.Nested(func(run *lane.Run) bool {
		partners = append(partners, run.IDs...)
		return true
	})
	sc := newScanner(s, Nothing, inner)
	return func(root id) []id {
		partners = partners[:0]
		before := inner.Steps
		sc.visitRoot(root)
		l.Spend(int(inner.Steps - before))
		if inner.Stopped {
			l.Beat()
		}
		return partners
	}
}
