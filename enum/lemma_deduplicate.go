package enum

import (
	"math/big"
	"sync"
	"sync/atomic"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/ready"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// deduplicate is the paper's Deduplicate lemma. Given a reservoir of J rows and
// a scan that finds all other rows in at most T steps, it gives one row of the
// reservoir whenever the scan has been silent for pace = ⌈T/J⌉ steps. The
// reservoir therefore outlasts the scan, and what is left of it comes last. J−1
// rows cut the scan into J such stretches, so the other one goes out at once.
//
// The printed version remembers every row to drop repeats, which takes memory
// in proportion to the answer, and still repeats a row that the scan met first.
// Here the scan itself leaves out the reservoir's rows, and nothing is stored.
func deduplicate(r *ready.Reservoir, others lane.Search, pace *big.Int) lane.Search {
	var scanning sync.RWMutex
	var begun atomic.Bool
	return func(l *lane.Lane) {
		tap := r.Tap(l)
		func() {
			scanning.RLock()
			defer scanning.RUnlock()
			if !begun.Swap(true) {
				tap.Pour(1)
			}
			l.WhenSilent(patienceFor(pace), func() {
				if !tap.Pour(1) {
					l.WhenSilent(lane.Never, nil)
				}
			})
			others(l)
			l.WhenSilent(lane.Never, nil)
		}()
		if l.Beat(); l.Stopped {
			return
		}
		// Lanes that are still scanning need the reservoir to keep their pace.
		scanning.Lock()
		scanning.Unlock() //nolint:staticcheck // The lock is a barrier.
		tap.Drain()
	}
}

// patienceFor allows for the block in which a pace runs out.
func patienceFor(pace *big.Int) uint64 {
	if !pace.IsUint64() || pace.Uint64() >= lane.Never-lane.Block {
		return lane.Never
	}
	return pace.Uint64() + lane.Block
}

// deduplicateDelay returns the delay that deduplicate keeps, if the reservoir
// takes at most sourceDelay steps for a run.
func deduplicateDelay(q Query, pace *big.Int, sourceDelay int) *big.Int {
	return exact.Plus(pace, lane.Block+sourceDelay+q.orderDelay())
}

// orderDelay is the steps that a lane takes to put a run's members in order.
func (q Query) orderDelay() int {
	if q.Combinations {
		return lane.Block
	}
	return 0
}
