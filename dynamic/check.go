package dynamic

import (
	"fmt"
	"maps"
)

// Check audits the relation against a recount: its tuples in both directions,
// its top hub and its degrees.
func (r *Relation) Check() error {
	if err := r.View.Check(); err != nil {
		return err
	}
	recount, kept, largest := map[int]int{}, map[int]int{}, 0
	for key := range r.Keys().IDs() {
		degree := r.Keys().Degree(key)
		recount[degree]++
		largest = max(largest, degree)
	}
	if r.maxDegree != largest || largest > 0 && r.Keys().Degree(r.hub) != largest {
		return fmt.Errorf("the top hub is key %d with degree %d, want one of degree %d", r.hub, r.maxDegree, largest)
	}
	for _, c := range r.degrees() {
		kept[c.Degree] = c.Keys
		for key := range r.KeysOfDegree(c.Degree) {
			if degree := r.Keys().Degree(key); degree != c.Degree {
				return fmt.Errorf("key %d stands for degree %d, and has degree %d", key, c.Degree, degree)
			}
			break
		}
	}
	if !maps.Equal(kept, recount) {
		return fmt.Errorf("the keys by degree are %v, want %v", kept, recount)
	}
	return nil
}
