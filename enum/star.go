package enum

import (
	"math"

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
}

// A domain is a set of ids.
type domain interface {
	Next(low id) (id, bool)
	Len() int
	Bound() int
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
	// legs are in the order of their columns. Equal columns may share one.
	legs []*leg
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
	// domain holds every member that the leg leads to.
	domain domain
	tuples int
}

// column returns the column that the leg at a depth fills.
func (s *star) column(depth int) int {
	if depth < s.rootColumn {
		return depth
	}
	return depth + 1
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
