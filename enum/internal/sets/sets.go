// Package sets holds sets of ids: ascending lists by key or by member, bitsets,
// and arrays that queries borrow.
package sets

import (
	"math"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

type id = bihash.ID

// None is no id.
const None id = math.MaxUint32

// An Adjacency lists each id's neighbours in ascending order, as a
// [bihash.Side] does.
type Adjacency interface {
	Head(id) (neighbors []id, degree int)
	From(of, low id) []id
	Prefetch([]id)
}

// A Gatherer can also copy many short lists at once, as [bihash.Side.Gather] does.
type Gatherer interface {
	Gather(dst, ends, ids []id, most int) []id
}

// A Domain is a set of ids.
type Domain interface {
	Len() int
	Next(low id) (id, bool)
}

// AtLeast returns what is left of an ascending list from low on.
func AtLeast(ids []uint32, low uint32) []uint32 {
	at, _ := sorted.Search(ids, low)
	return ids[at:]
}

// Neighbors returns all of an id's neighbours as one read-only slice, which is
// the snapshot's own unless that is in pieces.
func Neighbors(s *bihash.Side, of uint32) []uint32 {
	list, degree := s.Head(of)
	if len(list) == degree {
		return list
	}
	list = append(make([]id, 0, degree), list...)
	for len(list) < degree {
		list = append(list, s.From(of, list[len(list)-1]+1)...)
	}
	return list
}

// AllIDs returns the ids in use, ascending.
func AllIDs(s *bihash.Side) []uint32 { return slices.AppendSeq(make([]id, 0, s.Len()), s.IDs()) }
