// Package lane carries rows from a search to one goroutine of the caller, and
// counts the steps between them.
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
	// Block is the most steps that are taken without a chance to pause.
	Block = 512
	// LongestRun keeps a run's ids in the first-level cache.
	LongestRun = 2048
	// MaxLanes may share one search.
	MaxLanes = 8
	// MaxWidth is the most columns of a row.
	MaxWidth = 8
	// heartbeat is the number of steps after which the caller hears from a lane.
	heartbeat = 1 << 16
	// Never is a patience that cannot run out, yet can be added to.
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

// A Search sends rows to a lane. Several lanes may run one search at once, and
// then share out its rows.
type Search func(*Lane)

// A Lane is one goroutine's part in an enumeration. It counts the steps of a
// search, pauses it when it has been silent for too long, and passes its rows on.
//
// Once a lane has stopped it drops all rows. A search must notice that within
// a linear number of steps, so inner loops need not look.
type Lane struct {
	ctx     context.Context
	yield   func(*Run) bool
	order   *rowOrder  // sorts the members within each row, if set
	Total   *exact.Sum // if set, rows are only counted, here
	Stopped bool
	// Floor is set in a search for the best rows. It returns the rank below which a
	// row cannot be among them.
	Floor func() float64

	// The figures of enum.Stats.
	Rows, Steps, MaxDelay uint64

	lastRow  uint64 // the step at which the last row went out
	nextBeat uint64
	alarm    uint64 // the step before which wake has nothing to do
	patience uint64
	pause    func()
}

// New returns a lane that gives its rows to yield, until ctx ends.
func New(ctx context.Context, yield func(*Run) bool) *Lane {
	return &Lane{ctx: ctx, yield: yield, Stopped: ctx.Err() != nil, nextBeat: heartbeat, patience: Never}
}

// WhenSilent has pause called before more than patience steps pass without a
// row, but not while patience-Block or fewer have. Pause must give a row or
// set a new patience.
func (l *Lane) WhenSilent(patience uint64, pause func()) {
	l.patience, l.pause, l.alarm = patience, pause, 0
}

// Spend announces the next n steps, at most a block.
func (l *Lane) Spend(n int) {
	if l.Steps += uint64(n); l.Steps > l.alarm {
		l.wake(n)
	}
}

// Spans cuts the steps from, from+1, … to-1 into blocks, and spends each.
func (l *Lane) Spans(from, to int) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for from < to {
			end := min(from+Block, to)
			if l.Spend(end - from); !yield(from, end) {
				return
			}
			from = end
		}
	}
}

func (l *Lane) wake(announced int) {
	if l.Steps-l.lastRow > l.patience && !l.Stopped {
		l.Steps -= uint64(announced)
		l.pause()
		l.Steps += uint64(announced)
	}
	if l.Steps > l.nextBeat {
		l.Beat()
	}
	l.alarm = min(l.nextBeat, l.lastRow+l.patience)
}

var emptyRun Run

// Beat lets the caller flush or leave.
func (l *Lane) Beat() {
	l.nextBeat = l.Steps + heartbeat
	l.Stopped = l.Stopped || l.ctx.Err() != nil || !l.yield(&emptyRun)
}

// Emit passes on rows that the search has found.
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
	l.EndSilence()
	l.Rows += uint64(len(run.IDs))
	l.Steps += uint64(len(run.IDs))
	l.lastRow = l.Steps
	if l.Stopped = !l.yield(run); l.Steps > l.nextBeat {
		l.Beat()
	}
}

// EndSilence counts the steps since the last row as a delay.
func (l *Lane) EndSilence() { l.MaxDelay = max(l.MaxDelay, l.Steps-l.lastRow) }

// Chunks yields an id's neighbours in blocks, and spends each.
func (l *Lane) Chunks(a sets.Adjacency, of uint32) iter.Seq[[]uint32] {
	return func(yield func([]id) bool) {
		rest, left := a.Head(of)
		for left > 0 {
			chunk := rest[:min(len(rest), Block)]
			if l.Spend(len(chunk)); !yield(chunk) {
				return
			}
			if rest, left = rest[len(chunk):], left-len(chunk); len(rest) == 0 && left > 0 {
				rest = a.From(of, chunk[len(chunk)-1]+1)
			}
		}
	}
}

// Quiet returns a lane for work that gives no rows. It stops when ctx ends.
func Quiet(ctx context.Context) *Lane { return New(ctx, func(*Run) bool { return true }) }

// Nested returns a lane for a search within this one's, and stops with it.
func (l *Lane) Nested(yield func(*Run) bool) *Lane { return New(l.ctx, yield) }
