package scan

import (
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A Path is a prepared path query, without dangling tuples. Each hop is a
// column that leads from the values of one layer to those of the next. The values
// of a layer are numbered from 0, except in the last, which has the ids of the last
// relation's keys. A value that leads nowhere has an empty list, and no list holds it.
type Path struct {
	// Roots has the member id of each value of the first layer.
	Roots []id
	Hops  []*sets.Column
}

// Scan returns the search that walks from each root to the last layer, and
// meets no tuple twice on the way.
func (c *Path) Scan() lane.Search {
	roots, last := c.LiveRoots(), len(c.Hops)-1
	return func(l *lane.Lane) {
		w, ends := NewWalker(c, l), hopUnioner(c.Hops[last], l)
		defer w.Release()
		defer ends.release()
		for batch := range roots.Batches(l) {
			for _, root := range batch {
				if l.Spend(1); l.Stopped {
					return
				}
				ends.run.Fixed[0] = c.Roots[root]
				ends.union(&prefix{keys: w.Walk(0, root, last), skip: sets.None})
			}
		}
	}
}

// LiveRoots shares out the values of the first layer that begin a row.
func (c *Path) LiveRoots() *lane.Queue {
	var live []id
	for value, list := range c.Hops[0].Lists {
		if len(list) > 0 {
			live = append(live, id(value))
		}
	}
	return lane.NewQueue(sets.NewIndex([][]id{live}))
}

// hopUnioner returns a scanner whose union takes one hop: the values of one
// layer stand for its keys, and those of the next for its members.
func hopUnioner(c *sets.Column, l *lane.Lane) *unioner {
	return &unioner{workspace: newWorkspace(&Star{Order: []int{0, 1}, Hops: []*Hop{HopTo(c)}}, Nothing, l)}
}

// StepsPerTuple bounds the steps of a walker for each tuple on its way.
const StepsPerTuple = 16

// A Walker finds the values that one value of a path reaches.
type Walker struct {
	*Path
	lane *lane.Lane
	// inner is the lane of the unioners. Its rows go to reached.
	inner          *lane.Lane
	unioners       []*unioner
	reached, spare []id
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

// Walk returns the values of layer to that a value of layer from reaches, in no
// order. They are valid until the next walk.
func (w *Walker) Walk(from int, value uint32, to int) []uint32 {
	before, values := w.inner.Steps, w.Hops[from].Lists[value]
	for _, u := range w.unioners[from+1 : to] {
		w.reached, w.spare = w.spare[:0], w.reached
		u.union(&prefix{keys: values, skip: sets.None})
		values = w.reached
	}
	// Nothing pauses a walk, so its steps can be announced afterwards.
	if w.lane.Spend(int(w.inner.Steps - before)); w.inner.Stopped {
		w.lane.Beat()
	}
	return values
}

// Release gives back the memory that the walker borrowed.
func (w *Walker) Release() {
	for _, u := range w.unioners {
		u.release()
	}
}
