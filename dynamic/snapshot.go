package dynamic

import (
	"maps"
	"slices"
	"sync/atomic"
)

// A Snapshot is an immutable view of all relations at one sequence.
type Snapshot struct {
	state  *state
	open   *atomic.Int64
	closed atomic.Bool
}

type state struct {
	seq       uint64
	relations map[string]*Relation
}

func newSnapshot(st *state, open *atomic.Int64) *Snapshot {
	open.Add(1)
	return &Snapshot{state: st, open: open}
}

// Seq returns the sequence of the last update that the snapshot includes.
func (s *Snapshot) Seq() uint64 { return s.state.seq }

// Names returns the names of the relations, in byte order.
func (s *Snapshot) Names() []string { return slices.Sorted(maps.Keys(s.state.relations)) }

// Relation returns the relation of that name.
func (s *Snapshot) Relation(name string) (*Relation, bool) {
	r, ok := s.state.relations[name]
	return r, ok
}

// Clone returns another handle on the same snapshot, which must be closed separately.
func (s *Snapshot) Clone() *Snapshot { return newSnapshot(s.state, s.open) }

// Without returns a snapshot that lacks one relation, and therefore does not keep
// it in memory. The caller closes it. It is low-level: the daemon uses it to free memory.
func (s *Snapshot) Without(name string) *Snapshot {
	reduced := *s.state
	reduced.relations = maps.Clone(reduced.relations)
	delete(reduced.relations, name)
	return newSnapshot(&reduced, s.open)
}

// Close marks the snapshot as no longer in use. Closing it again does nothing.
func (s *Snapshot) Close() {
	if !s.closed.Swap(true) {
		s.open.Add(-1)
	}
}
