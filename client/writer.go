package client

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

const (
	// batchBytes leaves room for one more event, however large, within the
	// default payload limit of NATS.
	batchBytes = 512 << 10
	// linger is how long a batch waits to be filled.
	linger = 200 * time.Millisecond
)

// A Writer sends any number of events to one relation, in batches and in
// order. It fills one batch while the previous one travels, and sends nothing
// more after a failure, so what is stored is always a prefix of what was written.
//
// A batch goes out when it is full, or a fifth of a second old. A Writer is
// safe for concurrent use, and holds nothing once [Writer.Flush] has returned.
type Writer struct {
	ctx      context.Context
	client   *Client
	relation string

	// filling guards batch and timer, and is held while waiting for the sender.
	filling sync.Mutex
	batch   batch
	timer   *time.Timer
	sender  sync.WaitGroup
	// err is the first failure, as of the last wait for the sender.
	err error

	// The sender's own, until it is waited for.
	failure   error
	tooLarge  int  // the smallest size that the daemon has refused
	wantsJSON bool // it has refused a compact message

	counting sync.Mutex
	progress Progress
}

// A batch is one message: lines of JSON, or tuples in the compact form.
type batch struct {
	payload []byte
	events  int
	op      api.Op       // of a compact message
	mixed   events.Mixed // in place of the payload until that is sent, if op is anyOp
	// isFollowed is set if another batch is sure to come, and to wait for this one.
	isFollowed bool
}

// anyOp is the op of a compact message of puts, or of inserts with times.
const anyOp api.Op = "*"

func (b *batch) isFull() bool {
	return len(b.payload) >= batchBytes || b.events == events.MaxCompactTuples || b.mixed.IsFull(batchBytes)
}

// Progress tells how many of a [Writer]'s events have arrived.
type Progress struct {
	// Stored counts the events that are acknowledged: always the first ones.
	Stored int
	// Seq is the sequence at which the last of them appeared.
	Seq uint64
	// Unsure counts the events after those whose fate a failure left unknown.
	// Writing them again is harmless.
	Unsure int
}

// NewWriter returns a writer to a relation. Its requests end with ctx.
func (c *Client) NewWriter(ctx context.Context, relation string) *Writer {
	return &Writer{ctx: ctx, client: c, relation: relation, err: api.CheckRelationName(relation)}
}

// Write adds an event, and waits only if the daemon is a whole batch behind.
// It refuses an invalid event, and the writer stays usable. Any other error is
// that of an earlier batch, and final.
func (w *Writer) Write(event api.Event) error {
	if err := event.Validate(); err != nil {
		return err
	}
	w.filling.Lock()
	defer w.filling.Unlock()
	if w.err != nil {
		return w.err
	}
	w.begin("")
	w.batch.payload = append(event.AppendJSON(w.batch.payload), '\n')
	if w.added(); w.batch.isFull() {
		w.dispatch()
	}
	return w.err
}

// WriteTuples inserts or deletes the tuple (members[i], keys[i]) for each i, as
// Write would but several times as fast. It stops at a tuple that is invalid.
func (w *Writer) WriteTuples(op api.Op, members, keys []string) error {
	if op != api.OpInsert && op != api.OpDelete || len(members) != len(keys) {
		return fmt.Errorf("got op %.40q with %d members and %d keys, want insert or delete with as many of each", op, len(members), len(keys))
	}
	w.filling.Lock()
	defer w.filling.Unlock()
	for i := 0; i < len(members) && w.err == nil; i++ {
		if w.batch.isFull() {
			w.batch.isFollowed = api.Event{Op: op, X: members[i], Y: keys[i]}.Validate() == nil
		}
		w.begin(op)
		var ok bool
		if w.batch.payload, ok = events.AppendCompact(w.batch.payload, members[i], keys[i]); !ok {
			return api.Event{Op: op, X: members[i], Y: keys[i]}.Validate()
		}
		w.added()
	}
	return w.err
}

// Put replaces all that a record gave before with the tuples (members[i], keys[i]),
// and with none removes it. A ttl counts from at, or if that is zero from when it is stored.
func (w *Writer) Put(id string, members, keys []string, at time.Time) error {
	return w.writeMixed(func(m *events.Mixed) error { return m.Put(id, members, keys, events.Time(at)) })
}

// InsertAt adds the tuple (x, y), with the time from which a ttl counts.
func (w *Writer) InsertAt(x, y string, at time.Time) error {
	return w.writeMixed(func(m *events.Mixed) error { return m.Insert(x, y, events.Time(at)) })
}

func (w *Writer) writeMixed(add func(*events.Mixed) error) error {
	w.filling.Lock()
	defer w.filling.Unlock()
	if w.err != nil {
		return w.err
	}
	if w.batch.isFull() {
		w.batch.isFollowed = add(new(events.Mixed)) == nil
	}
	w.begin(anyOp)
	if err := add(&w.batch.mixed); err != nil {
		return err
	}
	w.added()
	return w.err
}

// begin makes the batch one that takes compact tuples of an op, or with none JSON.
func (w *Writer) begin(op api.Op) {
	if w.batch.op != op || w.batch.isFull() {
		w.dispatch()
	}
	if w.batch.events > 0 {
		return
	}
	if w.batch.op, w.batch.payload = op, w.batch.payload[:0]; op != "" && op != anyOp {
		w.batch.payload = events.BeginCompact(w.batch.payload, op)
	}
}

func (w *Writer) added() {
	if w.batch.events++; w.batch.events == 1 {
		w.timer = time.AfterFunc(linger, w.expire)
	}
}

// Flush returns once every event written so far is stored and applied.
func (w *Writer) Flush() error {
	w.filling.Lock()
	defer w.filling.Unlock()
	w.dispatch()
	w.await()
	return w.err
}

// Progress returns what has arrived so far. It is final after [Writer.Flush].
func (w *Writer) Progress() Progress {
	w.counting.Lock()
	defer w.counting.Unlock()
	return w.progress
}

func (w *Writer) expire() {
	w.filling.Lock()
	defer w.filling.Unlock()
	w.dispatch()
}

// dispatch starts the batch on its way once the previous one has arrived.
func (w *Writer) dispatch() {
	full := w.batch
	if full.events == 0 {
		return
	}
	w.timer.Stop()
	// net/http may read a body after answering, so a batch is never reused.
	w.batch = batch{payload: make([]byte, 0, min(cap(full.payload), 2*len(full.payload))), mixed: full.mixed}
	if w.batch.mixed.Reset(); full.op == anyOp {
		full.payload = full.mixed.Payload(nil)
	}
	if w.await(); w.err == nil {
		w.sender.Go(func() { w.failure = w.send(full) })
	}
}

func (w *Writer) await() {
	w.sender.Wait()
	if w.err == nil {
		w.err = w.failure
	}
}
