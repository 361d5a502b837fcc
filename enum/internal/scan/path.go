package scan

import (
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A Path is a path query from which the tuples that join with nothing have been removed.
// Its values form layers, and each hop leads from the values of one layer to those of
// the next.
//
// The values of a layer are numbered from 0, except in the last layer, which uses the
// ids of the last relation's keys. A value that leads nowhere has an empty list, and is
// in no list.
type Path struct {
	// Roots has the member id of each value of the first layer.
	Roots []id
	Hops  []*sets.Column
}

// Scan returns the search that walks from each root to the last layer. It visits no
// tuple twice for one root.
func (c *Path) Scan() lane.Search {
	roots, last := c.LiveRoots(), len(c.Hops)-1
	return func(l *lane.Lane) {
		w, ends := NewWalker(c, l), hopUnioner(c.Hops[last], l)
		defer w.Release()
		defer ends.release()
		for batch := range roots.Batches(l) {
			for _, root := range batch {
				l.Spend(1)
				if l.Stopped {
					return
				}
				ends.run.Fixed[0] = c.Roots[root]
				ends.union(&prefix{keys: w.Walk(0, root, last), skip: sets.None})
			}
		}
	}
}

// LiveRoots returns a queue of the values of the first layer that begin a row.
func (c *Path) LiveRoots() *lane.Queue {
	var live []id
	for value, list := range c.Hops[0].Lists {
		if len(list) > 0 {
			live = append(live, id(value))
		}
	}
	return lane.NewQueue(sets.NewIndex([][]id{live}))
}

// hopUnioner returns a unioner for one hop. The values of one layer act as the unioner's
// keys, and the values of the next layer act as its members.
func hopUnioner(c *sets.Column, l *lane.Lane) *unioner {
	return &unioner{workspace: newWorkspace(&Star{Order: []int{0, 1}, Hops: []*Hop{HopTo(c)}}, Nothing, l)}
}

// StepsPerTuple bounds the steps that a walker takes for each tuple that it visits.
const StepsPerTuple = 16

// A Walker finds the values that one value of a path reaches.
type Walker struct {
	*Path
	lane *lane.Lane
	// inner is the lane of the unioners. It appends their rows to reached.
	inner             *lane.Lane
	unioners          []*unioner
	reached, previous []id
}

// NewWalker returns a walker that spends its steps on a lane. It must be released.
func NewWalker(c *Path, l *lane.Lane) *Walker {
	w := &Walker{Path: c, lane: l}
	w.inner = l.Nested(func(run *lane.Run) bool {
		w.reached = append(w.reached, run.IDs...)
		return true
	})
	for _, column := range c.Hops {
		w.unioners = append(w.unioners, hopUnioner(column, w.inner))
	}
	return w
}

// Walk returns the values that are reachable from the given value, in no particular
// order. The walk starts in the layer numbered from, and ends in the layer numbered to.
// The result is valid until the next walk.
func (w *Walker) Walk(from int, value uint32, to int) []uint32 {
	before, values := w.inner.Steps, w.Hops[from].Lists[value]
	for _, u := range w.unioners[from+1 : to] {
		w.reached, w.previous = w.previous[:0], w.reached
		u.union(&prefix{keys: values, skip: sets.None})
		values = w.reached
	}
	// A walk is never paused, so its steps can be counted afterwards.
	w.lane.Spend(int(w.inner.Steps - before))
	if w.inner.Stopped {
		w.lane.Heartbeat()
	}
	return values
}

// Release gives back the memory that the walker borrowed.
func (w *Walker) Release() {
	for _, u := range w.unioners {
		u.release()
	}
}
