package ingest

import (
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/costar-db/costar/internal/store/stream"
)

// linger is the longest that a batch waits for messages which the broker says are coming.
const linger = 2 * time.Millisecond

// queue hands decoded messages from the connection's goroutine to the one that
// applies them. There are two batches: one fills while the other is applied.
type queue struct {
	fail func(error)

	mu      sync.Mutex
	changed sync.Cond
	decoder decoder
	filling *batch
	last    uint64 // the sequence of the last message added
	due     bool   // filling should be taken
	timer   *time.Timer
	closed  bool
}

func newQueue(prefix stream.Prefix, last uint64, fail func(error)) *queue {
	q := &queue{fail: fail, decoder: newDecoder(prefix), filling: new(batch), last: last}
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
	d, ok := parseDelivery(msg.Reply)
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.filling.full() && !q.closed {
		q.changed.Wait()
	}
	if q.closed {
		return
	}
	if !ok || d.seq != q.last+1 {
		q.fail(fmt.Errorf("got sequence %d after %d", d.seq, q.last))
		return
	}
	q.last = d.seq
	q.decoder.decode(q.filling, d, msg.Subject, msg.Data)
	switch {
	case d.pending == 0 || q.filling.full():
		q.flush()
	case len(q.filling.messages) == 1:
		q.timer.Reset(linger)
	}
}

func (q *queue) flush() {
	if !q.due && len(q.filling.messages) > 0 {
		q.due = true
		q.changed.Broadcast()
	}
}

// take waits for the next batch, and takes back the last one. It returns nil
// once the queue is closed; the next subscription reads again what was left.
func (q *queue) take(done *batch) *batch {
	done = done.reset()
	q.mu.Lock()
	defer q.mu.Unlock()
	for !q.due && !q.closed {
		q.changed.Wait()
	}
	if q.closed {
		return nil
	}
	next := q.filling
	q.filling, q.due = done, false
	q.changed.Broadcast()
	return next
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.timer.Stop()
	q.changed.Broadcast()
}
