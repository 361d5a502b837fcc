package enum

import (
	"math"
	"math/big"

	"github.com/cespare/xxhash/v2"

	"github.com/costar-db/costar/bihash"
)

type id = bihash.ID

// none is no id.
const none id = math.MaxUint32

// An adjacency lists each id's neighbours in ascending order, as a
// [bihash.Side] does.
type adjacency interface {
	Head(id) (neighbors []id, degree int)
	From(of, low id) []id
	Prefetch([]id)
}

// An extent is the size of a set of ids, and a number above all of them.
type extent interface {
	Len() int
	Bound() int
}

// A domain is a set of ids.
type domain interface {
	extent
	Next(low id) (id, bool)
}

// only is the domain of one id, or of none.
type only id

func (o only) Next(low id) (id, bool) { return id(o), id(o) != none && low <= id(o) }
func (o only) Len() int               { return 1 }
func (o only) Bound() int             { return int(o) + 1 }

// A star is a join on one key, as the scan reads it: from each root to its
// keys, and from those along each leg to the members of another column.
type star struct {
	query  Query
	values []*bihash.Side // of each column

	rootColumn int
	roots      domain
	rootKeys   adjacency
	// legs fill legColumns, in that order. Equal columns may share one.
	legs       []*leg
	legColumns []int
	// ignored says which keys count nowhere. It is nil if all count.
	ignored func(key id) bool

	// Evidence needs the keys' text, and for Jaccard each column's members'
	// keys, including those that join with nothing.
	keyText    func(key id) string
	keyBound   int
	memberKeys []adjacency
}

// A leg leads from keys to the members of one column.
type leg struct {
	members adjacency
	// domain covers every member that the leg leads to.
	domain extent
	tuples int
	// alike, if set, gives for each key the first that has the same members,
	// in this leg and all later ones. Such keys have consecutive ids.
	alike []id
}

// coarsen keeps one of each stretch of ascending keys that are alike, in place.
func coarsen(l *lane, keys, alike []id) []id {
	kept := keys[:0]
	for from, to := range l.spans(0, len(keys)) {
		for _, key := range keys[from:to] {
			if len(kept) == 0 || kept[len(kept)-1] != alike[key] {
				kept = append(kept, alike[key])
			}
		}
	}
	return kept
}

// column returns the column that the leg at a depth fills.
func (s *star) column(depth int) int { return s.legColumns[depth] }

// inOrder returns the first k columns.
func inOrder(k int) []int { return []int{0, 1, 2, 3, 4, 5, 6, 7}[:k] }

// count returns a search for a lane that only counts. The excluded rows are
// known by their number, so the scan can leave them out here too.
func (s *star) count(excluded exclusion, size *big.Int) search {
	return func(l *lane) {
		l.total.AddBig(size)
		s.scan(excluded)(l)
	}
}

// splits reports whether the part is less than the whole.
func (p Part) splits() bool { return p.Of > 1 }

// holds reports whether rows that begin with x1 belong to the part. Clients
// add up parts from different processes, so the hash must never change.
func (p Part) holds(x1 string) bool {
	return !p.splits() || xxhash.Sum64String(x1)%uint64(p.Of) == uint64(p.Index-1)
}

// anchored reports whether combinations begin with their root. Otherwise the
// root is just their lowest id.
func (q Query) anchored() bool { return q.Combinations && (q.Member != "" || q.Part.splits()) }

// weighs reports whether rows depend on how many keys their members share.
func (q Query) weighs() bool { return len(q.With) > 0 || q.MinShared > 1 || q.Top > 0 }
