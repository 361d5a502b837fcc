package dynamic

import (
	"fmt"
	"maps"
)

// Check verifies the relation's invariants by recounting: the two directions of the
// tuples agree, the key that TopHub returns has the largest degree, and the histogram of
// degrees is right.
func (r *Relation) Check() error {
	if err := r.View.Check(); err != nil {
		return err
	}
	recount := map[int]int{}
	largest := 0
	for key := range r.Keys().IDs() {
		degree := r.Keys().Degree(key)
		recount[degree]++
		largest = max(largest, degree)
	}
	if r.maxDegree != largest || largest > 0 && r.Keys().Degree(r.hub) != largest {
		return fmt.Errorf("the top hub is key %d with degree %d, want one of degree %d", r.hub, r.maxDegree, largest)
	}
	kept := map[int]int{}
	for _, c := range r.degrees() {
		kept[c.Degree] = c.Keys
		for key := range r.KeysOfDegree(c.Degree) {
			if degree := r.Keys().Degree(key); degree != c.Degree {
				return fmt.Errorf("key %d is the sample for degree %d, but has degree %d", key, c.Degree, degree)
			}
			break
		}
	}
	if !maps.Equal(kept, recount) {
		return fmt.Errorf("the histogram of degrees is %v, want %v", kept, recount)
	}
	return nil
}
