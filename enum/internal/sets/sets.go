// Package sets has the containers of ids that searches use: sorted lists by key or by
// member, bitsets, small hash tables, and pooled arrays.
package sets

import (
	"math"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

type id = bihash.ID

// None stands for no id.
const None id = math.MaxUint32

// An Adjacency lists the neighbours of each id in ascending order. Its methods are as in
// [bihash.Side].
type Adjacency interface {
	Head(id) (neighbors []id, degree int)
	From(of, low id) []id
	Prefetch([]id)
}

// A Gatherer can copy many short lists at once, as [bihash.Side.Gather] does.
type Gatherer interface {
	Gather(dst, ends, ids []id, most int) []id
}

// A Domain is a set of ids.
type Domain interface {
	Len() int
	Next(low id) (id, bool)
}

// AtLeast returns the part of an ascending list whose ids are at least low.
func AtLeast(ids []uint32, low uint32) []uint32 {
	at, _ := sorted.Search(ids, low)
	return ids[at:]
}

// Neighbors returns all neighbours of an id as one read-only slice. It copies them only
// if the snapshot stores them in pieces.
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
