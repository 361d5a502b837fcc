// Package scan finds the rows of a join one root at a time. It is the fastest way to
// list a whole answer, but it promises little about the delay between two rows.
//
// A root is a member of the column that is filled first. For each root the scan reads
// the root's keys, and then the member list of each of those keys. The union of those
// lists is the root's partners. For more than two columns it repeats this: a prefix is
// the members fixed so far, and each level keeps only the keys that all of them share.
//
//	root ──▶ its keys ──(hop)──▶ their members ──▶ rows
//
// Each lane of a scan has one scanner, whose parts share a workspace:
//
//	scanner     visits the roots and extends prefixes
//	unioner     completes rows that need no evidence
//	smallRoots  does the same for many small roots at once
//	tallier     counts the keys that each member shares with a prefix
//	matcher     finds the pairs of one relation with min_jaccard
//	scorer      computes sizes and scores
//	ranker      keeps the rows that top and best can use
//	keyLister   lists the texts of the shared keys
package scan

import (
	"sync/atomic"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

type id = bihash.ID

// A Star is a join on one key, in the form that the scan reads: from each root to its
// keys, and from those keys to the members of each other column.
type Star struct {
	Rule   filter.Rows
	Values []*bihash.Side // the dictionary of each column
	// Order lists the columns in the order in which they are filled. The first holds the
	// roots.
	Order []int

	Roots    sets.Domain
	RootKeys sets.Adjacency
	// Hops has a hop for each column after the first. Equal columns may share one.
	Hops []*Hop
	// Counted identifies the keys that the query ignores. It is nil if RootKeys includes no
	// such keys.
	Counted *filter.Input
	// IsSelf is set if all columns read one relation as it is stored.
	IsSelf bool
	// Sparse is set if there are many roots, and most keys have one member.
	Sparse bool
	// OwnKeys holds the keys of a self-join. It is set only if skipping the keys that have
	// one member saves time.
	OwnKeys *bihash.Side
	KeyFacts
}

// KeyFacts is what the scan needs to know about keys to compute evidence.
type KeyFacts struct {
	// KeyTexts is the dictionary of the keys.
	KeyTexts *bihash.Side
	// KeyIDs maps each key of the scan to its id in KeyTexts. It is nil if the two are
	// the same.
	KeyIDs []id
	// MemberKeys lists, for each column, all keys of each member, including those that
	// join with nothing. Their ids are below KeyBound.
	MemberKeys []sets.Adjacency
	KeyBound   int
	// SizeFilter is set if MemberKeys includes keys that the query ignores.
	SizeFilter *filter.Input
	// KeyCount is the number of non-ignored keys, if a score needs it.
	KeyCount int
	// KeyDegree returns the degree of a key, if a score needs it.
	KeyDegree func(key id) int
}

// A Hop leads from keys to the members of one column. Size, Bound, Tuples and alike mean
// what they do in a [sets.Column].
type Hop struct {
	Members             sets.Adjacency
	Size, Bound, Tuples int
	alike               []id
}

// HopTo returns the hop to a prepared column.
func HopTo(c *sets.Column) *Hop { return &Hop{c, c.Size, c.Bound, c.Tuples, c.Alike} }

// An Exclusion names the rows that a scan leaves out, because a reservoir yields them.
type Exclusion struct {
	// Hub excludes the rows whose members all have this key. It may be None.
	Hub id
	// OwnRow, if set, excludes one more row for each root. It returns the member of that
	// row at each depth, or None if the root has no such row.
	OwnRow func(root id, depth int) id
}

// Nothing excludes no row.
var Nothing = Exclusion{Hub: sets.None}

// Scan returns the search for all rows that are not excluded. It fixes one column after
// another. For each inner column it groups the keys of the prefix by their members, and
// for the last column it takes the union of their members. Its memory is linear for each
// column, and [Workload.Steps] bounds its steps.
func (s *Star) Scan(excluded Exclusion) lane.Search {
	// In a sparse relation the prefilter saves more work than visiting the best roots first
	// does.
	if s.Rule.Best > 0 && !s.Sparse && s.upperBound() != nil {
		return s.scanBestFirst()
	}
	roots, prefiltered := lane.NewQueue(s.Roots), new(atomic.Bool)
	return func(l *lane.Lane) {
		sc := newScanner(s, excluded, l)
		for batch := range roots.Batches(l) {
			sc.visitRoots(batch)
			if sc.shouldPrefilter() && !prefiltered.Swap(true) {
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
			l.Heartbeat()
		}
		return partners
	}
}
