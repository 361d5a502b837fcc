package enum

import (
	"context"
	"iter"
	"math"

	"github.com/costar-db/costar/internal/kernel/exact"
)

const (
	// block is the most steps that are taken without a chance to pause.
	block = 512
	// heartbeat is the number of steps after which the caller hears from a lane.
	heartbeat = 1 << 16
	// never is a patience that cannot run out, yet can be added to.
	never = math.MaxUint64 / 2
)

// A search sends rows to a lane. Several lanes may run one search at once, and
// then share out its rows.
type search func(*lane)

// A lane is one goroutine's part in an enumeration. It counts the steps of a
// search, pauses it when it has been silent for too long, and passes its rows on.
//
// Once a lane has stopped it drops all rows. A search must notice that within
// a linear number of steps, so inner loops need not look.
type lane struct {
	ctx     context.Context
	yield   func(*Run) bool
	order   *rowOrder  // sorts the members within each row, if set
	total   *exact.Sum // if set, rows are only counted, here
	stopped bool

	stats    Stats
	lastRow  uint64 // the step at which the last row went out
	nextBeat uint64
	alarm    uint64 // the step before which wake has nothing to do
	patience uint64
	pause    func()
}

func newLane(ctx context.Context, yield func(*Run) bool) *lane {
	return &lane{ctx: ctx, yield: yield, stopped: ctx.Err() != nil, nextBeat: heartbeat, patience: never}
}

// whenSilent has pause called before more than patience steps pass without a
// row, but not while patience-block or fewer have. Pause must give a row or
// set a new patience.
func (l *lane) whenSilent(patience uint64, pause func()) {
	l.patience, l.pause, l.alarm = patience, pause, 0
}

// spend announces the next n steps, at most a block.
func (l *lane) spend(n int) {
	if l.stats.Steps += uint64(n); l.stats.Steps > l.alarm {
		l.wake(n)
	}
}

// charge counts steps that must not be paused: those taken during a pause.
func (l *lane) charge(n int) { l.stats.Steps += uint64(n) }

// spans cuts the steps from, from+1, … to-1 into blocks, and spends each.
func (l *lane) spans(from, to int) iter.Seq2[int, int] {
	return func(yield func(from, to int) bool) {
		for from < to {
			end := min(from+block, to)
			if l.spend(end - from); !yield(from, end) {
				return
			}
			from = end
		}
	}
}

func (l *lane) wake(announced int) {
	if l.stats.Steps-l.lastRow > l.patience && !l.stopped {
		l.stats.Steps -= uint64(announced)
		l.pause()
		l.stats.Steps += uint64(announced)
	}
	if l.stats.Steps > l.nextBeat {
		l.beat()
	}
	l.alarm = min(l.nextBeat, l.lastRow+l.patience)
}

var emptyRun Run

// beat lets the caller flush or leave.
func (l *lane) beat() {
	l.nextBeat = l.stats.Steps + heartbeat
	l.stopped = l.stopped || l.ctx.Err() != nil || !l.yield(&emptyRun)
}

// emit passes on rows that the search has found.
func (l *lane) emit(run *Run) {
	switch {
	case len(run.IDs) == 0:
	case l.total != nil:
		l.total.Add(uint64(len(run.IDs)))
	case l.order != nil:
		l.order.deal(l, run)
	default:
		l.deliver(run)
	}
}

func (l *lane) deliver(run *Run) {
	if l.stopped {
		return
	}
	l.endSilence()
	l.stats.Rows += uint64(len(run.IDs))
	l.stats.Steps += uint64(len(run.IDs))
	l.lastRow = l.stats.Steps
	if l.stopped = !l.yield(run); l.stats.Steps > l.nextBeat {
		l.beat()
	}
}

func (l *lane) endSilence() { l.stats.MaxDelay = max(l.stats.MaxDelay, l.stats.Steps-l.lastRow) }
