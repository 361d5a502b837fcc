package enum

import "slices"

// An index is a column turned around: each member's keys, ascending. It spans
// only the ids from its least member to its greatest.
type index struct {
	least  id
	starts []uint32 // in keys, for each id from least on
	keys   []id
	// ahead gives for each id from least on the first member that is no less.
	ahead           []id
	size, maxDegree int
}

func newIndex(lists [][]id) *index {
	least, end := none, id(0)
	for _, list := range lists {
		if len(list) > 0 {
			least, end = min(least, list[0]), max(end, list[len(list)-1]+1)
		}
	}
	least = min(least, end)
	x := &index{least: least, starts: make([]uint32, end-least+1), ahead: make([]id, end-least)}
	for _, list := range lists {
		for _, member := range list {
			x.starts[member-least]++
		}
	}
	next := none
	for i, degree := range slices.Backward(x.starts[:end-least]) {
		if degree > 0 {
			next, x.size, x.maxDegree = least+id(i), x.size+1, max(x.maxDegree, int(degree))
		}
		x.ahead[i] = next
	}
	// Each start is first set to its list's end, and filling moves it back.
	total := uint32(0)
	for i, degree := range x.starts {
		total += degree
		x.starts[i] = total
	}
	x.keys = make([]id, total)
	for key, list := range slices.Backward(lists) {
		for _, member := range list {
			x.starts[member-least]--
			x.keys[x.starts[member-least]] = id(key)
		}
	}
	return x
}

func (x *index) of(member id) []id {
	if at := member - x.least; at < id(len(x.ahead)) {
		return x.keys[x.starts[at]:x.starts[at+1]]
	}
	return nil
}

func (x *index) Head(member id) ([]id, int) {
	keys := x.of(member)
	return keys, len(keys)
}

func (x *index) From(member, low id) []id { return atLeast(x.of(member), low) }
func (x *index) Len() int                 { return x.size }
func (x *index) Bound() int               { return int(x.least) + len(x.ahead) }

func (x *index) Next(low id) (id, bool) {
	if at := max(low, x.least) - x.least; at < id(len(x.ahead)) {
		return x.ahead[at], true
	}
	return 0, false
}

// members yields the members, ascending, with their degrees.
func (x *index) members(yield func(member id, degree int) bool) {
	for member, ok := x.Next(0); ok && yield(member, x.degree(member)); {
		member, ok = x.Next(member + 1)
	}
}

func (x *index) degree(member id) int { return len(x.of(member)) }

// Prefetch has nothing to do: an index is read in order.
func (x *index) Prefetch([]id) {}
