package lane

import (
	"iter"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/bitvec"
)

// largestBatch is the maximum number of ids that a lane takes at once. A small domain is
// cut into about this many batches too, so that all lanes finish at about the same time.
const largestBatch = 256

// A Queue distributes the ids of a domain among lanes. It is safe for concurrent use.
type Queue struct {
	ids  sets.Domain
	span id            // the width of the range of ids in a batch
	low  atomic.Uint32 // the smallest id that has not been taken
	// wanted holds the only ids that may still be taken. It is nil until Narrow is called.
	wanted atomic.Pointer[sets.Bits]
}

// NewQueue returns a queue that holds all of a domain.
func NewQueue(ids sets.Domain) *Queue {
	return &Queue{ids: ids, span: id(min(ids.Len()/largestBatch+1, largestBatch))}
}

// Narrow drops the ids that have not been taken yet and are not in kept.
func (q *Queue) Narrow(kept sets.Bits) { q.wanted.Store(&kept) }

// Batches yields ids that no other lane gets, until none is left or the lane
// stops. The caller may change a batch.
func (q *Queue) Batches(l *Lane) iter.Seq[[]uint32] {
	return func(yield func([]id) bool) {
		for batch, more := q.take(l, nil); more && !l.Stopped && yield(batch); {
			batch, more = q.take(l, batch[:0])
		}
	}
}

// take appends the next batch. more is false if no id is left.
func (q *Queue) take(l *Lane, batch []id) (_ []id, more bool) {
	if wanted := q.wanted.Load(); wanted != nil {
		return q.takeWanted(l, batch, *wanted)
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

// takeWanted takes whole words of the bitset, until they hold about a batch of ids.
func (q *Queue) takeWanted(l *Lane, batch []id, wanted sets.Bits) (_ []id, more bool) {
	for {
		low := q.low.Load()
		first := int(low / 64)
		if first >= len(wanted) {
			return nil, false
		}
		end, size := first, 0
		for ; end < min(first+largestBatch, len(wanted)) && size < largestBatch; end++ {
			size += bits.OnesCount64(wanted[end])
		}
		if q.low.CompareAndSwap(low, id(64*end)) {
			l.Spend(end - first)
			batch = slices.Grow(batch, size+bitvec.Slack)
			return sets.AtLeast(batch[:bitvec.List(batch[:cap(batch)], wanted[first:end], id(64*first))], low), true
		}
	}
}
