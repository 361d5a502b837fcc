// Package lane carries rows from a search to the caller, and counts the steps between
// them.
//
// A lane belongs to one goroutine. A search tells its lane how many steps it is about to
// take (Spend), and gives it the rows that it finds (Emit). The step count lets the lane
// do two things without reading a clock. At regular intervals it sends a heartbeat, an
// empty run, so that the caller can flush or stop. And when too many steps have passed
// without a row, it pauses the search and takes a row from another source, which is how
// delay bounds are kept.
package lane

import (
	"context"
	"iter"
	"math"

	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/exact"
)

type id = uint32

const (
	// Block is the maximum number of steps that a search takes without giving its lane a chance to
	// pause it.
	Block = 512
	// LongestRun is the usual limit on the rows of a run. It keeps a run's ids in the L1
	// cache.
	LongestRun = 2048
	// MaxLanes is the maximum number of lanes that may share one search.
	MaxLanes = 8
	// MaxWidth is the maximum number of columns of a row.
	MaxWidth = 8
	// heartbeat is the number of steps between two heartbeats.
	heartbeat = 1 << 16
	// Never is a delay limit that is never reached. It is small enough to be added to
	// a step count.
	Never = math.MaxUint64 / 2
)

// A Run is a batch of rows that differ in one member. It has the same fields as
// enum.Run, which documents them, so that a pointer to one converts to a pointer to the
// other. Searches put all scores in Scores, and leave the fields that are named after a
// score to package enum.
type Run struct {
	Fixed   []id
	Varying uint8
	IDs     []id
	Shared  []uint32
	Jaccard []float64
	Keys    [][]string
	Cosine  []float64
	Overlap []float64
	Scores  [][]float64
}

// A Search sends rows to a lane. Several lanes may run one search at once, and then each
// row goes to one of them.
type Search func(*Lane)

// A Lane is one goroutine's share of an enumeration.
//
// A lane stops when its context ends or its caller wants no more rows. It then drops all
// rows. Between two checks of Stopped, a search may take a number of steps that is linear
// in its input, so its inner loops need no check.
type Lane struct {
	ctx     context.Context
	yield   func(*Run) bool
	order   *rowOrder  // sorts the members within each row, if set
	Total   *exact.Sum // if set, rows are added to this count and not yielded
	Stopped bool
	// Floor is set in a search for the best rows. It returns the rank below which a
	// row cannot be among them.
	Floor func() float64

	// Rows, Steps and MaxDelay are as in enum.Stats.
	Rows, Steps, MaxDelay uint64

	lastRow       uint64 // the step count when the last row was yielded
	nextHeartbeat uint64
	nextCheck     uint64 // the step count before which no heartbeat or pause is due
	delayLimit    uint64
	pause         func()
}

// New returns a lane that passes its rows to yield, until ctx ends.
func New(ctx context.Context, yield func(*Run) bool) *Lane {
	return &Lane{ctx: ctx, yield: yield, Stopped: ctx.Err() != nil, nextHeartbeat: heartbeat, delayLimit: Never}
}

// LimitDelay makes the lane call pause when the search has gone too long without a row.
// The call comes after more than limit−Block steps, and after at most limit steps. pause
// must yield a row or set a new limit.
func (l *Lane) LimitDelay(limit uint64, pause func()) {
	l.delayLimit, l.pause, l.nextCheck = limit, pause, 0
}

// Spend counts the next n steps, and may pause the search before they are taken. A
// search with a delay bound must count at most [Block] steps in one call.
func (l *Lane) Spend(n int) {
	l.Steps += uint64(n)
	if l.Steps > l.nextCheck {
		l.check(n)
	}
}

// Spans cuts the range from, from+1, … to−1 into blocks. It calls Spend for each block
// before it yields it.
func (l *Lane) Spans(from, to int) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for from < to {
			end := min(from+Block, to)
			l.Spend(end - from)
			if !yield(from, end) {
				return
			}
			from = end
		}
	}
}

// check pauses the search or sends a heartbeat, if either is due. announced is the number
// of steps that Spend has just counted, which the search has not taken yet.
func (l *Lane) check(announced int) {
	if l.Steps-l.lastRow > l.delayLimit && !l.Stopped {
		l.Steps -= uint64(announced)
		l.pause()
		l.Steps += uint64(announced)
	}
	if l.Steps > l.nextHeartbeat {
		l.Heartbeat()
	}
	l.nextCheck = min(l.nextHeartbeat, l.lastRow+l.delayLimit)
}

var emptyRun Run

// Heartbeat yields an empty run, which lets the caller flush or stop, and checks the
// context.
func (l *Lane) Heartbeat() {
	l.nextHeartbeat = l.Steps + heartbeat
	l.Stopped = l.Stopped || l.ctx.Err() != nil || !l.yield(&emptyRun)
}

// Emit yields rows that the search has found.
func (l *Lane) Emit(run *Run) {
	switch {
	case len(run.IDs) == 0:
	case l.Total != nil:
		l.Total.Add(uint64(len(run.IDs)))
	case l.order != nil:
		l.order.sort(l, run)
	default:
		l.deliver(run)
	}
}

func (l *Lane) deliver(run *Run) {
	if l.Stopped {
		return
	}
	l.RecordDelay()
	l.Rows += uint64(len(run.IDs))
	l.Steps += uint64(len(run.IDs))
	l.lastRow = l.Steps
	l.Stopped = !l.yield(run)
	if l.Steps > l.nextHeartbeat {
		l.Heartbeat()
	}
}

// RecordDelay records the steps since the last row as a delay.
func (l *Lane) RecordDelay() { l.MaxDelay = max(l.MaxDelay, l.Steps-l.lastRow) }

// Chunks yields the neighbours of an id in blocks. It calls Spend for each block before
// it yields it.
func (l *Lane) Chunks(a sets.Adjacency, of uint32) iter.Seq[[]uint32] {
	return func(yield func([]id) bool) {
		rest, left := a.Head(of)
		for left > 0 {
			chunk := rest[:min(len(rest), Block)]
			l.Spend(len(chunk))
			if !yield(chunk) {
				return
			}
			rest, left = rest[len(chunk):], left-len(chunk)
			if len(rest) == 0 && left > 0 {
				rest = a.From(of, chunk[len(chunk)-1]+1)
			}
		}
	}
}

// Quiet returns a lane for work that yields no rows. It stops when ctx ends.
func Quiet(ctx context.Context) *Lane { return New(ctx, func(*Run) bool { return true }) }

// Nested returns a lane with the same context, for a search that runs inside this lane's
// search.
func (l *Lane) Nested(yield func(*Run) bool) *Lane { return New(l.ctx, yield) }
