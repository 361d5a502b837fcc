package consumer

import (
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// linger is the longest time for which a batch waits for further messages that the broker has
// reported as pending.
const linger = 2 * time.Millisecond

// A queue passes decoded messages from the connection's goroutine to the goroutine that
// applies them. It is a double buffer: one batch fills while the other is applied.
type queue struct {
	fail func(error)

	mu          sync.Mutex
	changed     sync.Cond
	decoder     state.Decoder
	filling     *state.Batch
	idle        *state.Batch // the other batch, or nil while that is being applied
	last        uint64       // the sequence of the last message added
	lastAtCheck uint64
	ready       bool  // whether filling should be taken
	stopped     error // ends the subscription once the messages before it have been taken
	timer       *time.Timer
	closed      bool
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

// add decodes the next message. It blocks while the batch is full, which delays the next pull
// request and so applies backpressure.
func (q *queue) add(msg *nats.Msg) {
	d, ok := stream.ParseDelivery(msg.Reply)
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.filling.Full() && !q.closed {
		q.changed.Wait()
	}
	if q.closed || q.stopped != nil {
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

// stopAfterPending makes the queue fail with err once the messages that it already holds have
// been taken.
func (q *queue) stopAfterPending(err error) {
	q.stopped = err
	q.flush()
	q.changed.Broadcast()
}

// flush makes the batch that is being filled available to the method take. q.mu must be held.
func (q *queue) flush() {
	if !q.ready && q.filling.Len() > 0 {
		q.ready = true
		q.changed.Broadcast()
	}
}

// take waits for the next batch. The caller hands back the previous one, or nil, for reuse.
// take returns nil once the queue is closed. Any messages that were left in it are read again
// by the next subscription.
func (q *queue) take(done *state.Batch) *state.Batch {
	done = done.Reset()
	q.mu.Lock()
	defer q.mu.Unlock()
	q.idle = done
	for !q.ready && !q.closed {
		if q.stopped != nil {
			q.fail(q.stopped)
			return nil
		}
		q.changed.Wait()
	}
	if q.closed {
		return nil
	}
	next := q.filling
	q.filling = q.idle
	q.idle = nil
	q.ready = false
	q.changed.Broadcast()
	return next
}

// releaseIfIdle frees the buffers that a bulk load has grown, if no message has arrived since
// the last call.
func (q *queue) releaseIfIdle() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.last == q.lastAtCheck && q.idle != nil && q.filling.Len() == 0 {
		q.filling, q.idle = new(state.Batch), new(state.Batch)
	}
	q.lastAtCheck = q.last
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.timer.Stop()
	q.changed.Broadcast()
}
