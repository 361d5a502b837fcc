package lane

import (
	"iter"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/bitvec"
)

// largestBatch is the most ids that a lane takes at once, and also the fewest
// batches that a domain is cut into, so that lanes end at about the same time.
const largestBatch = 256

// A Queue shares out the ids of a domain among lanes.
type Queue struct {
	ids  sets.Domain
	span id // of a batch
	low  atomic.Uint32
	// sifted, once set, has the only ids that are still worth giving out.
	sifted atomic.Pointer[sets.Bits]
}

// NewQueue returns a queue that holds all of a domain.
func NewQueue(ids sets.Domain) *Queue {
	return &Queue{ids: ids, span: id(min(ids.Len()/largestBatch+1, largestBatch))}
}

// Narrow drops the ids that are yet to be given out and are not in a set.
func (q *Queue) Narrow(kept sets.Bits) { q.sifted.Store(&kept) }

// Batches yields ids that no other lane gets, until none is left or the lane
// stops. The caller may change a batch.
func (q *Queue) Batches(l *Lane) iter.Seq[[]uint32] {
	return func(yield func([]id) bool) {
		for batch, more := q.take(l, nil); more && !l.Stopped && yield(batch); {
			batch, more = q.take(l, batch[:0])
		}
	}
}

func (q *Queue) take(l *Lane, batch []id) (_ []id, more bool) {
	if sifted := q.sifted.Load(); sifted != nil {
		return q.takeSifted(l, batch, *sifted)
	}
	for {
		low := q.low.Load()
		x, ok := q.ids.Next(low)
		if !ok {
			return nil, false
		}
		if end := x + min(q.span, sets.None-x); q.low.CompareAndSwap(low, end) {
			for batch = slices.Grow(batch, int(q.span)); ok && x < end; x, ok = q.ids.Next(x + 1) {
				batch = append(batch, x)
			}
			return batch, true
		}
	}
}

// takeSifted takes whole words, until they have about a batch of ids.
func (q *Queue) takeSifted(l *Lane, batch []id, sifted sets.Bits) (_ []id, more bool) {
	for {
		low := q.low.Load()
		first := int(low / 64)
		if first >= len(sifted) {
			return nil, false
		}
		end, size := first, 0
		for ; end < min(first+largestBatch, len(sifted)) && size < largestBatch; end++ {
			size += bits.OnesCount64(sifted[end])
		}
		if q.low.CompareAndSwap(low, id(64*end)) {
			l.Spend(end - first)
			batch = slices.Grow(batch, size+bitvec.Slack)
			return sets.AtLeast(batch[:bitvec.List(batch[:cap(batch)], sifted[first:end], id(64*first))], low), true
		}
	}
}
