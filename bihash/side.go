package bihash

import (
	"iter"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// An ID numbers a value on one side of one view.
type ID = uint32

// A Side is the members or the keys of a view. The slices and strings that
// it returns share the view's memory, and must not be changed.
type Side struct {
	values dictionary
	sets   sets
}

// Len returns the number of values.
func (s *Side) Len() int { return s.values.count }

// Bound returns a number above every id. Some ids below it may be unused.
func (s *Side) Bound() int { return int(s.values.bound) }

// Value returns the text of id, or "" if it is unused.
func (s *Side) Value(id ID) string { return s.values.texts.get(id) }

// Lookup returns the id of a value.
func (s *Side) Lookup(text string) (ID, bool) {
	var v value
	v.set(text)
	return s.values.find(&v)
}

// Next returns the first id of at least low, in constant time.
func (s *Side) Next(low ID) (ID, bool) { return s.values.used.next(low) }

// IDs yields the ids in use, ascending.
func (s *Side) IDs() iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for id, ok := s.Next(0); ok && yield(id); {
			id, ok = s.Next(id + 1)
		}
	}
}

// Degree returns the number of id's neighbours on the other side.
func (s *Side) Degree(id ID) int {
	_, degree := s.Head(id)
	return degree
}

// Head returns id's lowest neighbours, ascending, and the number of all of
// them. A small set comes whole; [Side.From] continues a larger one.
func (s *Side) Head(id ID) (neighbors []ID, degree int) {
	if short := s.sets.pages.Get(id >> pageBits).row(id); len(short) > 0 {
		return short, len(short)
	}
	if t := s.sets.long.Get(id); t != nil {
		return t.firstLeaf(), t.size
	}
	return nil, 0
}

// From returns the next few hundred at most of id's neighbours, ascending,
// beginning with the first of at least low. It is empty if there is none.
func (s *Side) From(id, low ID) []ID { return s.sets.from(id, low) }

// Neighbors yields id's neighbours, ascending.
func (s *Side) Neighbors(id ID) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		for chunk, left := s.Head(id); len(chunk) > 0; chunk = s.From(id, chunk[len(chunk)-1]+1) {
			for _, neighbor := range chunk {
				if !yield(neighbor) {
					return
				}
			}
			if left -= len(chunk); left == 0 {
				return
			}
		}
	}
}

// Prefetch brings the first neighbours of some ids into the processor's cache.
// It changes no result, and pays for a few hundred ids at a time.
func (s *Side) Prefetch(ids []ID) {
	const linesOfShortSet = maxShortSet / 16
	s.sets.prefetch(make(prefetch.Queue, 0, stride*linesOfShortSet), ids, noSets)
}
