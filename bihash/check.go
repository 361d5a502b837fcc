package bihash

import (
	"errors"
	"fmt"
)

// Check verifies the view's invariants: values and ids map to each other, posting
// lists are ascending and match their degrees, and both sides hold the same tuples.
// It reads the whole view.
func (v *View) Check() error {
	return errors.Join(v.members.check("member", &v.keys, v.tuples), v.keys.check("key", &v.members, v.tuples))
}

func (s *Side) check(noun string, opposite *Side, wantTuples int) error {
	values, tuples := 0, 0
	for id := range s.IDs() {
		if found, ok := s.Lookup(s.Value(id)); !ok || found != id {
			return fmt.Errorf("%s %d is not found by its value %q", noun, id, s.Value(id))
		}
		degree, last := 0, -1
		for neighbor := range s.Neighbors(id) {
			if int(neighbor) <= last || !opposite.postings.contains(neighbor, id) {
				return fmt.Errorf("%s %d has neighbour %d out of order or in one direction only", noun, id, neighbor)
			}
			degree++
			last = int(neighbor)
		}
		if degree == 0 || degree != s.Degree(id) || s.IsShared(id) != (degree > 1) {
			return fmt.Errorf("%s %d has %d neighbours and degree %d, and shared is %v", noun, id, degree, s.Degree(id), s.IsShared(id))
		}
		values++
		tuples += degree
	}
	if values != s.Len() || tuples != wantTuples {
		return fmt.Errorf("found %d %ss with %d tuples, want %d with %d", values, noun, tuples, s.Len(), wantTuples)
	}
	return nil
}
