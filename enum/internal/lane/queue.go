package lane

import (
	"sync/atomic"

	"github.com/costar-db/costar/enum/internal/sets"
)

// largestBatch is the most ids that a lane takes at once, and also the fewest
// batches that a domain is cut into, so that lanes end at about the same time.
const largestBatch = 256

// A Queue shares out the ids of a domain among lanes.
type Queue struct {
	ids  sets.Domain
	span id // of a batch
	low  atomic.Uint32
}

// NewQueue returns a queue that holds all of a domain.
func NewQueue(ids sets.Domain) *Queue {
	return &Queue{ids: ids, span: id(min(ids.Len()/largestBatch+1, largestBatch))}
}

// Batches yields ids that no other lane gets, until none is left. The caller
// may change a batch.
func (q *Queue) Batches(yield func([]uint32) bool) {
	room := make([]id, 0, q.span)
	for {
		low := q.low.Load()
		x, ok := q.ids.Next(low)
		if !ok {
			return
		}
		end := x + min(q.span, sets.None-x)
		if !q.low.CompareAndSwap(low, end) {
			continue
		}
		batch := room
		for ; ok && x < end; x, ok = q.ids.Next(x + 1) {
			batch = append(batch, x)
		}
		if !yield(batch) {
			return
		}
	}
}
