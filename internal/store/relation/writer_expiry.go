package relation

import (
	"math"
	"time"

	"github.com/costar-db/costar/bihash"
)

// IdleUntil returns a time, by the stream's time stamps, up to which [Writer.Expire] has nothing
// to do. It may be called outside Update.
func (w *Writer) IdleUntil() int64 { return w.idleUntil }

// SetTTL starts, changes or (with 0) ends the ttl of a relation, and creates the
// relation if necessary. Tuples that have no time stamp yet are stamped with now.
func (w *Writer) SetTTL(name string, ttl time.Duration, now int64) {
	w.open(name)
	w.flush()
	e := ensure[expiry](w.writableComponents())
	w.edit(func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
		e.setTTL(h, w.records, int64(ttl), now)
		return moves
	})
	w.findIdleUntil()
}

// Expire deletes due tuples in every relation, as many as the message m allows.
// It is called after m was applied. previous is the time stamp of the message before.
func (w *Writer) Expire(m *Message, previous int64) {
	if m.Time <= w.idleUntil {
		return
	}
	w.flush()
	pacing := pacingByVersion[m.Version]
	for name := range w.tx.Annexes() {
		w.open(name)
		if w.expiry == nil || m.Time <= w.expiry.idleUntil(w.records) {
			continue
		}
		allowance := pacing.allowance(m, name, w.expiry.Debt, m.Time-previous)
		w.edit(func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
			w.scratch.released = w.expiry.takeDue(pacing, w.records, m.Time, allowance, w.scratch.released)
			return w.components.remove(h, w.scratch.released, &w.scratch, moves)
		})
	}
	w.findIdleUntil()
}

// stamp returns the stamp for an event of m, or 0 if the event is already older than the ttl.
func (w *Writer) stamp(m *Message, at int64, tuples int) Stamp {
	stamp := w.expiry.stamp(pacingByVersion[m.Version], at, m.Time, tuples)
	if stamp == 0 {
		w.edit(nil) // A counter has changed, which the next snapshot must show.
		return 0
	}
	w.idleUntil = min(w.idleUntil, w.expiry.dueAfter(stamp))
	return stamp
}

func (w *Writer) findIdleUntil() {
	w.idleUntil = math.MaxInt64
	for _, annex := range w.tx.Annexes() {
		components, _ := annex.(*Components)
		if e := find[*expiry](components); e != nil {
			w.idleUntil = min(w.idleUntil, e.idleUntil(find[*records](components)))
		}
	}
}
