// Package ready lists rows that are known without a search, so that the next one is
// always only a few steps away. The algorithms yield such a row whenever the scan has
// gone too long without one.
package ready

import (
	"slices"
	"sync"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

type id = uint32

// A Reservoir is a sequence of sources of distinct rows, each with Width columns. The
// lanes of an enumeration share it.
type Reservoir struct {
	Width int

	mu      sync.Mutex
	Sources []Source
}

// A Source is an iterator that lists rows with a bounded delay.
type Source interface {
	// Next sets run to the next rows, at most len(buffer), and returns the steps that it
	// took. The run is empty only when the source is exhausted. The ids of the run are either
	// in buffer or never change again.
	Next(run *lane.Run, buffer []id) (steps int)
}

// An Iterator takes rows from a reservoir for one lane.
type Iterator struct {
	*Reservoir
	lane   *lane.Lane
	run    lane.Run
	buffer []id
}

// Iterator returns an iterator for a lane.
func (r *Reservoir) Iterator(l *lane.Lane) *Iterator {
	return &Iterator{Reservoir: r, lane: l, run: lane.Run{Fixed: make([]id, r.Width)}}
}

// Emit yields up to n rows to the lane, and reports whether there were any.
func (it *Iterator) Emit(n int) bool {
	it.buffer = slices.Grow(it.buffer[:0], n)[:n]
	it.mu.Lock()
	it.run.IDs = nil
	for ; len(it.Sources) > 0; it.Sources = it.Sources[1:] {
		// These steps are taken during a pause, so they must not trigger another pause.
		it.lane.Steps += uint64(it.Sources[0].Next(&it.run, it.buffer))
		if len(it.run.IDs) > 0 {
			break
		}
	}
	it.mu.Unlock()
	it.lane.Emit(&it.run)
	return len(it.run.IDs) > 0
}

// Drain yields all the rows that are left.
func (it *Iterator) Drain() {
	for more := true; more && !it.lane.Stopped; {
		more = it.Emit(lane.LongestRun)
	}
}

// A Diagonal lists (x, …, x) for each member.
type Diagonal struct {
	Members sets.Domain
	low     id
}

// Next implements [Source].
func (d *Diagonal) Next(run *lane.Run, buffer []uint32) int {
	found := 0
	for ; found < len(buffer); found++ {
		member, ok := d.Members.Next(d.low)
		if !ok {
			break
		}
		buffer[found], d.low = member, member+1
	}
	run.Varying, run.IDs = 1<<len(run.Fixed)-1, buffer[:found]
	return 0
}

// OwnRows is a [Source] with one row for each root that is not in the hub. That row
// consists of the first member, in each column, of the root's first key.
type OwnRows struct {
	*join.Join
	// keys has the first key of each such root, and None for the roots in the hub. left
	// lists the roots whose rows have not been yielded.
	keys, left []id
}

// NewOwnRows finds the row of each root.
func NewOwnRows(j *join.Join, hub uint32) *OwnRows {
	roots := j.Roots()
	o := &OwnRows{Join: j, keys: make([]id, j.Columns[j.Order[0]].Bound)}
	for _, root := range j.Columns[j.Order[0]].Lists[hub] {
		o.keys[root] = sets.None
	}
	for root := range roots.Members {
		if o.keys[root] != sets.None {
			o.keys[root], o.left = roots.Of(root)[0], append(o.left, root)
		}
	}
	return o
}

// Member returns the member of a root's row at the given depth. It serves as the OwnRow of a
// [scan.Exclusion].
func (o *OwnRows) Member(root uint32, depth int) uint32 {
	if o.keys[root] == sets.None {
		return sets.None
	}
	return o.Columns[o.Order[depth+1]].Lists[o.keys[root]][0]
}

// Next implements [Source].
func (o *OwnRows) Next(run *lane.Run, _ []uint32) (steps int) {
	if len(o.left) == 0 {
		return 0
	}
	for depth, column := range o.Order[1:] {
		run.Fixed[column] = o.Member(o.left[0], depth)
	}
	run.Varying, run.IDs, o.left = 1<<o.Order[0], o.left[:1], o.left[1:]
	return len(o.Order)
}
