// Package ready lists rows that need no search, so that the next is always near.
package ready

import (
	"slices"
	"sync"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

type id = uint32

// A Reservoir holds distinct rows of which the next is always near. Lanes share it.
type Reservoir struct {
	Width int

	mu      sync.Mutex
	Sources []Source
}

// A Source is a state machine that lists rows with a bounded delay.
type Source interface {
	// Next fills run with up to len(room) rows and returns the steps that it
	// took. It gives no rows only when it has run dry. Run's ids lie in room,
	// or else never change again.
	Next(run *lane.Run, room []id) (steps int)
}

// A Tap is one lane's access to a reservoir.
type Tap struct {
	*Reservoir
	lane *lane.Lane
	run  lane.Run
	room []id
}

// Tap opens the reservoir to a lane.
func (r *Reservoir) Tap(l *lane.Lane) *Tap {
	return &Tap{Reservoir: r, lane: l, run: lane.Run{Fixed: make([]id, r.Width)}}
}

// Pour sends up to n rows to the lane, and reports whether there were any.
func (t *Tap) Pour(n int) bool {
	t.room = slices.Grow(t.room[:0], n)[:n]
	t.mu.Lock()
	for t.run.IDs = nil; len(t.Sources) > 0; t.Sources = t.Sources[1:] {
		// These steps are taken during a pause, and must not start another.
		if t.lane.Steps += uint64(t.Sources[0].Next(&t.run, t.room)); len(t.run.IDs) > 0 {
			break
		}
	}
	t.mu.Unlock()
	t.lane.Emit(&t.run)
	return len(t.run.IDs) > 0
}

// Drain sends all rows that are left.
func (t *Tap) Drain() {
	for more := true; more && !t.lane.Stopped; {
		more = t.Pour(lane.LongestRun)
	}
}

// A Diagonal lists (x, …, x) for each member.
type Diagonal struct {
	Members sets.Domain
	low     id
}

// Next is as in a [Source].
func (d *Diagonal) Next(run *lane.Run, room []uint32) int {
	found := 0
	for ; found < len(room); found++ {
		member, ok := d.Members.Next(d.low)
		if !ok {
			break
		}
		room[found], d.low = member, member+1
	}
	run.Varying, run.IDs = 1<<len(run.Fixed)-1, room[:found]
	return 0
}

// OwnRows lists one row for each root outside the hub: the first members of
// its first key.
type OwnRows struct {
	*join.Join
	// keys has the first key of each such root, and left the roots to come.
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

// Member is the OwnRow of a [scan.Exclusion].
func (o *OwnRows) Member(root uint32, depth int) uint32 {
	if o.keys[root] == sets.None {
		return sets.None
	}
	return o.Columns[o.Order[depth+1]].Lists[o.keys[root]][0]
}

// Next is as in a [Source].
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
