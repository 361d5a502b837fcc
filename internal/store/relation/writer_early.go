package relation

import (
	"math"

	"github.com/costar-db/costar/bihash"
)

// This file has the operations that let a daemon which is out of memory remove tuples before it
// reaches the message that removes them. Package state explains when that is safe.

// Everything is the cutoff that makes [Writer.RemoveBefore] remove all tuples.
const Everything = math.MaxInt64

// tuplesPerRound bounds the buffers that unpaced expiry needs.
const tuplesPerRound = 1 << 16

// StampBytes is an upper bound on the memory that each tuple or record gains when
// its relation is first given a ttl.
const StampBytes = 12

// FirstCutoff returns the lowest cutoff that removes a tuple which was written at the given time.
func FirstCutoff(written int64) int64 { return int64(newStamp(written, 0).unixSeconds())*second + 1 }

// ExpireAll deletes every tuple that is due at now, in every relation, regardless
// of allowances. Afterwards the pacing of expiry no longer depends on its history.
func (w *Writer) ExpireAll(now int64) {
	w.flush()
	for name := range w.tx.Annexes() {
		w.open(name)
		if w.expiry.hasTTL() {
			w.expireUnpaced(now)
		}
	}
	w.findIdleUntil()
}

// RemoveBefore deletes the tuples of a relation whose time is before cutoff, and
// reports whether there were any. Tuples that have no time count as older than any
// cutoff. Unlike a clear, it keeps the relation's source position.
func (w *Writer) RemoveBefore(name string, cutoff int64) (removed bool) {
	w.open(name)
	w.flush()
	before := w.tx.Tuples(name)
	switch {
	case before == 0:
		return false
	case cutoff != Everything && w.expiry.hasTTL():
		w.expireUnpaced(cutoff + w.expiry.TTL)
	case w.components == nil:
		w.Restore(name, bihash.New(), nil)
	default:
		w.Restore(name, bihash.New(), w.components.transform(func(c component) component {
			if position, ok := c.(*source); ok {
				return position
			}
			return c.cleared()
		}))
	}
	w.findIdleUntil()
	return w.tx.Tuples(name) < before
}

// expireUnpaced deletes every tuple that is due at now in the current relation, which has a ttl.
func (w *Writer) expireUnpaced(now int64) {
	for more := true; more; more = w.expiry.hasBacklog {
		w.edit(func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
			// The pacing only decides the size of the rounds here, not the result.
			w.scratch.released = w.expiry.takeDue(&firstPacing, w.records, now, tuplesPerRound+w.expiry.Debt, w.scratch.released)
			return w.components.remove(h, w.scratch.released, &w.scratch, moves)
		})
	}
	w.expiry.resetPacing()
}

// resetPacing clears the state that earlier rounds of expiry have left for rate limiting.
func (e *expiry) resetPacing() {
	e.Debt = 0
	e.SparseSecond = 0
}
