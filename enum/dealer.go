package enum

import "sync/atomic"

// largestBatch is the most ids that a lane takes at once, and also the fewest
// batches that a domain is cut into, so that lanes end at about the same time.
const largestBatch = 256

// A dealer shares out the ids of a domain among lanes.
type dealer struct {
	ids  domain
	span id // of a batch
	low  atomic.Uint32
}

func newDealer(ids domain) *dealer {
	return &dealer{ids: ids, span: id(min(ids.Len()/largestBatch+1, largestBatch))}
}

// batches yields ids that no other lane gets, until none is left. The caller
// may change a batch.
func (d *dealer) batches(yield func([]id) bool) {
	room := make([]id, 0, d.span)
	for {
		low := d.low.Load()
		x, ok := d.ids.Next(low)
		if !ok {
			return
		}
		end := x + min(d.span, none-x)
		if !d.low.CompareAndSwap(low, end) {
			continue
		}
		batch := room
		for ; ok && x < end; x, ok = d.ids.Next(x + 1) {
			batch = append(batch, x)
		}
		if !yield(batch) {
			return
		}
	}
}

// take yields the ids of batches one by one.
func (d *dealer) take(yield func(id) bool) {
	for batch := range d.batches {
		for _, x := range batch {
			if !yield(x) {
				return
			}
		}
	}
}
