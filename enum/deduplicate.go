package enum

import (
	"math/big"
	"sync"
)

// deduplicate is the paper's Deduplicate lemma. Given a reservoir of J rows and
// a scan that finds all other rows in at most T steps, it gives one row of the
// reservoir whenever the scan has been silent for pace = ⌈T/J⌉ steps. The
// reservoir therefore outlasts the scan, and what is left of it comes last.
//
// The printed version remembers every row to drop repeats, which takes memory
// in proportion to the answer, and still repeats a row that the scan met first.
// Here the scan itself leaves out the reservoir's rows, and nothing is stored.
func deduplicate(r *reservoir, scan search, pace *big.Int) search {
	var scanning sync.RWMutex
	return func(l *lane) {
		tap := r.tap(l)
		func() {
			scanning.RLock()
			defer scanning.RUnlock()
			l.whenSilent(patienceFor(pace), func() {
				if !tap.pour(1) {
					l.whenSilent(never, nil)
				}
			})
			scan(l)
			l.whenSilent(never, nil)
		}()
		if l.beat(); l.stopped {
			return
		}
		// Lanes that are still scanning need the reservoir to keep their pace.
		scanning.Lock()
		scanning.Unlock() //nolint:staticcheck // The lock is a barrier.
		tap.drain()
	}
}

// patienceFor allows for the block in which a pace runs out.
func patienceFor(pace *big.Int) uint64 {
	if !pace.IsUint64() || pace.Uint64() >= never-block {
		return never
	}
	return pace.Uint64() + block
}

// deduplicateDelay returns the delay that deduplicate keeps, if the reservoir
// takes at most sourceDelay steps for a run.
func deduplicateDelay(q Query, pace *big.Int, sourceDelay int) *big.Int {
	return plus(pace, block+sourceDelay+q.orderDelay())
}

// orderDelay is the steps that a lane takes to put a run's members in order.
func (q Query) orderDelay() int {
	if q.Combinations {
		return rowOrderDelay
	}
	return 0
}

func plus(n *big.Int, m int) *big.Int { return new(big.Int).Add(n, big.NewInt(int64(m))) }

func times(n *big.Int, m int) *big.Int { return new(big.Int).Mul(n, big.NewInt(int64(m))) }

func ceilDiv(n, d *big.Int) *big.Int {
	quotient := plus(new(big.Int).Add(n, d), -1)
	return quotient.Div(quotient, d)
}
