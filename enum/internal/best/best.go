// Package best keeps the n best rows of a search, and yields them in order when the
// search has ended.
//
// The rows are kept in a heap of at most n entries whose root is the worst of them.
// All lanes of the search share the heap. Once it is full, the rank of its worst
// row is the floor: a row below the floor can never be in the answer, so the search
// may skip it. The floor only rises.
package best

import (
	"container/heap"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// RowBytes is about the memory that one kept row takes, without its list of keys.
const RowBytes = 200

// A row is a copy of one row of a run. It is immutable once it is in the heap.
type row struct {
	rank    float64
	members []bihash.ID
	shared  []uint32 // empty, or one entry
	scores  []float64
	keys    [][]string // empty, or one entry
}

// A ranking is the state that the lanes of one search share.
type ranking struct {
	n int
	// worst is the root of the heap once the heap is full. Lanes compare rows with it
	// without taking the lock, and reject nearly all of them that way.
	worst atomic.Pointer[row]

	mu   sync.Mutex
	heap rowHeap
	// lanes counts the lanes that are searching.
	lanes int
	// closed is set when a lane has taken the rows, or has stopped early and so
	// left the search incomplete.
	closed bool
}

// Search wraps a search so that it yields only its n best rows, best first, with ties in
// byte order of their members. The wrapped search must put the rank of each row in an
// extra last list of Run.Scores, and may skip the rows below Lane.Floor.
//
// The last lane to finish yields all the rows.
func Search(n int, members *bihash.Side, search lane.Search) lane.Search {
	r := &ranking{n: n, heap: rowHeap{texts: sets.TextOrder{Values: members}}}
	return func(l *lane.Lane) {
		if !r.enter() {
			return
		}
		texts := &sets.TextOrder{Values: members}
		inner := l.Nested(func(run *lane.Run) bool {
			if len(run.IDs) == 0 {
				l.Heartbeat()
			}
			r.offer(run, texts)
			return !l.Stopped
		})
		inner.Floor = r.floor
		search(inner)
		l.Steps += inner.Steps
		l.Stopped = l.Stopped || inner.Stopped
		if r.leave(l.Stopped) {
			r.emit(l)
		}
	}
}

// enter adds a lane, and reports whether the search may still have work for that lane.
func (r *ranking) enter() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lanes++
	return !r.closed
}

// leave removes a lane, and reports whether that lane is to yield the rows.
func (r *ranking) leave(stopped bool) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lanes--
	isLast := r.lanes == 0 && !r.closed && !stopped
	r.closed = r.closed || stopped || isLast
	return isLast
}

func (r *ranking) floor() float64 {
	if worst := r.worst.Load(); worst != nil {
		return worst.rank
	}
	return math.Inf(-1)
}

// offer keeps those rows of a run that are among the best so far.
func (r *ranking) offer(run *lane.Run, texts *sets.TextOrder) {
	var buffer [lane.MaxWidth]bihash.ID
	members := buffer[:copy(buffer[:], run.Fixed)]
	for i, member := range run.IDs {
		for column := range members {
			if run.Varying&(1<<column) != 0 {
				members[column] = member
			}
		}
		rank := run.Scores[len(run.Scores)-1][i]
		if worst := r.worst.Load(); worst == nil || precedes(rank, members, worst, texts) {
			r.add(copyRow(run, i, members))
		}
	}
}

func copyRow(run *lane.Run, i int, members []bihash.ID) *row {
	last := len(run.Scores) - 1
	kept := &row{rank: run.Scores[last][i], members: slices.Clone(members), scores: make([]float64, last)}
	for column := range kept.scores {
		kept.scores[column] = run.Scores[column][i]
	}
	if run.Shared != nil {
		kept.shared = []uint32{run.Shared[i]}
	}
	if run.Keys != nil {
		kept.keys = [][]string{slices.Clone(run.Keys[i])}
	}
	return kept
}

func (r *ranking) add(added *row) {
	r.mu.Lock()
	defer r.mu.Unlock()
	heap.Push(&r.heap, added)
	if r.heap.Len() > r.n {
		heap.Pop(&r.heap)
	}
	if r.heap.Len() == r.n {
		r.worst.Store(r.heap.rows[0])
	}
}

// emit yields the rows, each as a run of its own. No other lane is left to use the heap.
func (r *ranking) emit(l *lane.Lane) {
	rows := make([]*row, r.heap.Len())
	for i := range slices.Backward(rows) {
		rows[i] = heap.Pop(&r.heap).(*row)
	}
	var run lane.Run
	for _, kept := range rows {
		last := len(kept.members) - 1
		run.Fixed, run.Varying, run.IDs = kept.members, 1<<last, kept.members[last:]
		run.Shared, run.Keys, run.Scores = kept.shared, kept.keys, run.Scores[:0]
		for column := range kept.scores {
			run.Scores = append(run.Scores, kept.scores[column:column+1])
		}
		l.Emit(&run)
	}
}

// precedes reports whether the row with the given rank and members is better than other.
func precedes(rank float64, members []bihash.ID, other *row, texts *sets.TextOrder) bool {
	if rank != other.rank {
		return rank > other.rank
	}
	for column, member := range members {
		if member != other.members[column] {
			return texts.Less(member, other.members[column])
		}
	}
	return false
}

// A rowHeap is a [heap.Interface] whose root is its worst row.
type rowHeap struct {
	rows  []*row
	texts sets.TextOrder
}

func (h *rowHeap) Len() int      { return len(h.rows) }
func (h *rowHeap) Swap(i, j int) { h.rows[i], h.rows[j] = h.rows[j], h.rows[i] }
func (h *rowHeap) Push(r any)    { h.rows = append(h.rows, r.(*row)) }

func (h *rowHeap) Less(i, j int) bool {
	return precedes(h.rows[j].rank, h.rows[j].members, h.rows[i], &h.texts)
}

func (h *rowHeap) Pop() any {
	last := h.rows[len(h.rows)-1]
	h.rows = h.rows[:len(h.rows)-1]
	return last
}
