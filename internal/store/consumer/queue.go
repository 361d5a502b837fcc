package consumer

import (
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// linger is the longest that a batch waits for messages which the broker says are coming.
const linger = 2 * time.Millisecond

// queue hands decoded messages from the connection's goroutine to the one that
// applies them. There are two batches: one fills while the other is applied.
type queue struct {
	fail func(error)

	mu         sync.Mutex
	changed    sync.Cond
	decoder    state.Decoder
	filling    *state.Batch
	spare      *state.Batch // the other, unless it is being applied
	last       uint64       // the sequence of the last message added
	lastAtTrim uint64
	due        bool  // filling should be taken
	gap        error // fails the queue once all before it is taken, so that the next subscription begins there
	timer      *time.Timer
	closed     bool
}

func newQueue(decoder state.Decoder, last uint64, fail func(error)) *queue {
	q := &queue{fail: fail, decoder: decoder, filling: new(state.Batch), last: last}
	q.changed.L = &q.mu
	q.timer = time.AfterFunc(linger, func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.flush()
	})
	return q
}

// add decodes the next message. It waits while the batch is full, which holds
// back the next pull.
func (q *queue) add(msg *nats.Msg) {
	d, ok := stream.ParseDelivery(msg.Reply)
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.filling.Full() && !q.closed {
		q.changed.Wait()
	}
	if q.closed || q.gap != nil {
		return
	}
	if !ok || d.Seq != q.last+1 {
		q.stopAfterPending(fmt.Errorf("got sequence %d after %d", d.Seq, q.last))
		return
	}
	d.Atomic = stream.IsAtomic(msg)
	if err := q.decoder.Decode(q.filling, d, msg.Subject, msg.Data); err != nil {
		q.stopAfterPending(err)
		return
	}
	q.last = d.Seq
	switch {
	case d.Pending == 0 || q.filling.Full():
		q.flush()
	case q.filling.Len() == 1:
		q.timer.Reset(linger)
	}
}

// stopAfterPending makes the queue fail with err once the messages before have been taken.
func (q *queue) stopAfterPending(err error) {
	q.gap = err
	q.flush()
	q.changed.Broadcast()
}

func (q *queue) flush() {
	if !q.due && q.filling.Len() > 0 {
		q.due = true
		q.changed.Broadcast()
	}
}

// take waits for the next batch, and takes back the last one. It returns nil
// once the queue is closed; the next subscription reads again what was left.
func (q *queue) take(done *state.Batch) *state.Batch {
	done = done.Reset()
	q.mu.Lock()
	defer q.mu.Unlock()
	q.spare = done
	for !q.due && !q.closed {
		if q.gap != nil {
			q.fail(q.gap)
			return nil
		}
		q.changed.Wait()
	}
	if q.closed {
		return nil
	}
	next := q.filling
	q.filling, q.spare, q.due = q.spare, nil, false
	q.changed.Broadcast()
	return next
}

// trim lets go of the room that a load has left, if nothing has come since the last call.
func (q *queue) trim() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.last == q.lastAtTrim && q.spare != nil && q.filling.Len() == 0 {
		q.filling, q.spare = new(state.Batch), new(state.Batch)
	}
	q.lastAtTrim = q.last
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.timer.Stop()
	q.changed.Broadcast()
}
