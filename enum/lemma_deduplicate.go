package enum

import (
	"math/big"
	"sync"
	"sync/atomic"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/ready"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// deduplicate implements the paper's Deduplicate lemma. It takes a reservoir of J ready
// rows, and a scan that finds all the other rows in at most T steps. Whenever the scan
// has gone pace = ⌈T/J⌉ steps without a row, it yields one row of the reservoir. So the
// reservoir lasts until the scan ends, and its remaining rows come last. J−1 rows are
// enough to cut the scan into J intervals, so one row is yielded at once.
//
// The version in the paper remembers every row in order to drop repeats. That takes
// memory in proportion to the answer, and still repeats a row that the scan found first.
// Here the scan itself leaves out the reservoir's rows, and nothing is stored.
func deduplicate(r *ready.Reservoir, others lane.Search, pace *big.Int) lane.Search {
	var scanning sync.RWMutex
	var begun atomic.Bool
	return func(l *lane.Lane) {
		rows := r.Iterator(l)
		func() {
			scanning.RLock()
			defer scanning.RUnlock()
			if !begun.Swap(true) {
				rows.Emit(1)
			}
			l.LimitDelay(maxDelayFor(pace), func() {
				if !rows.Emit(1) {
					l.LimitDelay(lane.Never, nil)
				}
			})
			others(l)
			l.LimitDelay(lane.Never, nil)
		}()
		l.Heartbeat()
		if l.Stopped {
			return
		}
		// Wait for the lanes that are still scanning, because they need the reservoir to
		// keep their delay bound.
		scanning.Lock()
		scanning.Unlock() //nolint:staticcheck // The lock is a barrier.
		rows.Drain()
	}
}

// maxDelayFor returns the number of steps after which a lane pauses the scan. Steps are
// counted in blocks, so it allows one block more than the pace.
func maxDelayFor(pace *big.Int) uint64 {
	if !pace.IsUint64() || pace.Uint64() >= lane.Never-lane.Block {
		return lane.Never
	}
	return pace.Uint64() + lane.Block
}

// deduplicateDelay returns the delay bound of deduplicate, if the reservoir takes at
// most sourceDelay steps to produce a run.
func deduplicateDelay(q Query, pace *big.Int, sourceDelay int) *big.Int {
	return exact.Plus(pace, lane.Block+sourceDelay+q.orderDelay())
}

// orderDelay returns the steps that a lane takes to sort the members of a run's rows.
func (q Query) orderDelay() int {
	if q.Combinations {
		return lane.Block
	}
	return 0
}
