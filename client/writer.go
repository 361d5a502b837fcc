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
	// batchBytes is small enough that one more event, however large, still fits within the
	// default payload limit of NATS.
	batchBytes = 512 << 10
	// maxBatchAge is how long a batch waits to be filled.
	maxBatchAge = 200 * time.Millisecond
)

// A Writer sends any number of events to one relation, in batches and in
// order. It fills one batch while the previous one is being sent, and sends nothing
// more after a failure, so what is stored is always a prefix of what was written.
//
// A batch is sent when it is full or 200 ms old. A Writer is safe for concurrent use, and has no
// pending events once [Writer.Flush] has returned.
type Writer struct {
	ctx      context.Context
	client   *Client
	relation string

	// batchMu guards batch and timer, and is held while waiting for the sender.
	batchMu sync.Mutex
	batch   batch
	timer   *time.Timer
	sender  sync.WaitGroup
	// err is the first failure, as of the last wait for the sender.
	err error

	// These belong to the sender's goroutine, and may be read only after waiting for it.
	failure   error
	tooLarge  int  // the smallest size that the daemon has refused
	wantsJSON bool // The daemon has refused a message in the compact form.

	progressMu sync.Mutex
	progress   Progress
}

// A batch is one message: lines of JSON, or tuples in the compact form.
type batch struct {
	payload []byte
	events  int
	op      api.Op       // is empty for JSON, and otherwise the op of the compact message
	mixed   events.Mixed // holds the events until they are sent, if op is taggedOp
	// hasSuccessor is true if another batch is certain to follow. This one then need not
	// wait to be applied, because the last batch will.
	hasSuccessor bool
}

// taggedOp stands for the tagged encoding, in which each event has its own op. Puts and inserts with times need it.
const taggedOp api.Op = "*"

func (b *batch) isFull() bool {
	return len(b.payload) >= batchBytes || b.events == events.MaxCompactTuples || b.mixed.IsFull(batchBytes)
}

// Progress tells how many of a [Writer]'s events have arrived.
type Progress struct {
	// Stored counts the events that were acknowledged. They are always the first ones written.
	Stored int
	// Seq is the sequence at which the last of them appeared.
	Seq uint64
	// Unsure counts the events after those that may or may not have been stored before a failure.
	// Writing them again is harmless.
	Unsure int
}

// NewWriter returns a writer to a relation. Its requests are canceled when ctx ends.
func (c *Client) NewWriter(ctx context.Context, relation string) *Writer {
	return &Writer{ctx: ctx, client: c, relation: relation, err: api.CheckRelationName(relation)}
}

// Write adds an event, and waits only if the daemon is a whole batch behind.
// It refuses an invalid event, and the writer stays usable. Any other error comes
// from an earlier batch, and the writer sends nothing after it.
func (w *Writer) Write(event api.Event) error {
	if err := event.Validate(); err != nil {
		return err
	}
	w.batchMu.Lock()
	defer w.batchMu.Unlock()
	if w.err != nil {
		return w.err
	}
	w.begin("")
	w.batch.payload = append(event.AppendJSON(w.batch.payload), '\n')
	w.added()
	if w.batch.isFull() {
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
	w.batchMu.Lock()
	defer w.batchMu.Unlock()
	for i := 0; i < len(members) && w.err == nil; i++ {
		if w.batch.isFull() {
			w.batch.hasSuccessor = api.Event{Op: op, X: members[i], Y: keys[i]}.Validate() == nil
		}
		w.begin(op)
		var ok bool
		w.batch.payload, ok = events.AppendCompact(w.batch.payload, members[i], keys[i])
		if !ok {
			return api.Event{Op: op, X: members[i], Y: keys[i]}.Validate()
		}
		w.added()
	}
	return w.err
}

// Put replaces the tuples of a record with (members[i], keys[i]) for each i. With no tuples
// it removes the record. A ttl counts from at, or if that is zero, from the time when the event is stored.
func (w *Writer) Put(id string, members, keys []string, at time.Time) error {
	return w.writeMixed(func(m *events.Mixed) error { return m.Put(id, members, keys, events.Time(at)) })
}

// InsertAt adds the tuple (x, y). If the relation has a ttl, it is counted from the time at.
func (w *Writer) InsertAt(x, y string, at time.Time) error {
	return w.writeMixed(func(m *events.Mixed) error { return m.Insert(x, y, events.Time(at)) })
}

func (w *Writer) writeMixed(add func(*events.Mixed) error) error {
	w.batchMu.Lock()
	defer w.batchMu.Unlock()
	if w.err != nil {
		return w.err
	}
	if w.batch.isFull() {
		w.batch.hasSuccessor = add(new(events.Mixed)) == nil
	}
	w.begin(taggedOp)
	if err := add(&w.batch.mixed); err != nil {
		return err
	}
	w.added()
	return w.err
}

// begin makes sure that the batch can take an event with this op. An empty op stands for a line of JSON.
func (w *Writer) begin(op api.Op) {
	if w.batch.op != op || w.batch.isFull() {
		w.dispatch()
	}
	if w.batch.events > 0 {
		return
	}
	w.batch.op, w.batch.payload = op, w.batch.payload[:0]
	if op != "" && op != taggedOp {
		w.batch.payload = events.BeginCompact(w.batch.payload, op)
	}
}

func (w *Writer) added() {
	w.batch.events++
	if w.batch.events == 1 {
		w.timer = time.AfterFunc(maxBatchAge, w.sendAgedBatch)
	}
}

// Flush returns once every event written so far is stored and applied.
func (w *Writer) Flush() error {
	w.batchMu.Lock()
	defer w.batchMu.Unlock()
	w.dispatch()
	w.await()
	return w.err
}

// Progress returns what has arrived so far. It is final after [Writer.Flush].
func (w *Writer) Progress() Progress {
	w.progressMu.Lock()
	defer w.progressMu.Unlock()
	return w.progress
}

func (w *Writer) sendAgedBatch() {
	w.batchMu.Lock()
	defer w.batchMu.Unlock()
	w.dispatch()
}

// dispatch waits until the previous batch has been acknowledged, and then starts sending this one.
func (w *Writer) dispatch() {
	full := w.batch
	if full.events == 0 {
		return
	}
	w.timer.Stop()
	// net/http may still read a request body after it has returned the response, so a payload buffer is
	// never reused.
	w.batch = batch{payload: make([]byte, 0, min(cap(full.payload), 2*len(full.payload))), mixed: full.mixed}
	w.batch.mixed.Reset()
	if full.op == taggedOp {
		full.payload = full.mixed.Payload(nil)
	}
	w.await()
	if w.err == nil {
		w.sender.Go(func() { w.failure = w.send(full) })
	}
}

func (w *Writer) await() {
	w.sender.Wait()
	if w.err == nil {
		w.err = w.failure
	}
}
