package client

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/costar-db/costar/api"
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
	batch   []byte
	timer   *time.Timer
	sender  sync.WaitGroup
	// err is the first failure, as of the last wait for the sender.
	err error

	// The sender's own, until it is waited for.
	failure  error
	tooLarge int // the smallest size that the daemon has refused

	counting sync.Mutex
	progress Progress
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
	if len(w.batch) == 0 {
		w.timer = time.AfterFunc(linger, w.expire)
	}
	w.batch = append(event.AppendJSON(w.batch), '\n')
	if len(w.batch) >= batchBytes {
		w.dispatch()
	}
	return w.err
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
	batch := w.batch
	if len(batch) == 0 {
		return
	}
	w.timer.Stop()
	// net/http may read a body after answering, so a batch is never reused.
	w.batch = make([]byte, 0, min(cap(batch), 2*len(batch)))
	if w.await(); w.err == nil {
		w.sender.Go(func() { w.failure = w.send(batch) })
	}
}

func (w *Writer) await() {
	w.sender.Wait()
	if w.err == nil {
		w.err = w.failure
	}
}

// send stores lines of events, in halves if they are too large for the daemon.
func (w *Writer) send(lines []byte) error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	first, second := halve(lines)
	divisible := len(second) > 0
	if !divisible || w.tooLarge == 0 || len(lines) < w.tooLarge {
		ack, err := w.client.write(w.ctx, http.MethodPost, w.relation, "/events", lines)
		refused, _ := errors.AsType[*api.Error](err)
		if !divisible || refused == nil || refused.Status != http.StatusRequestEntityTooLarge {
			w.record(bytes.Count(lines, []byte{'\n'}), ack, err)
			return err
		}
		w.tooLarge = len(lines)
	}
	if err := w.send(first); err != nil {
		return err
	}
	return w.send(second)
}

func (w *Writer) record(events int, ack api.Ack, err error) {
	w.counting.Lock()
	defer w.counting.Unlock()
	switch {
	case err == nil:
		w.progress.Stored += events
		w.progress.Seq = ack.Seq
	case !surelyRefused(err):
		w.progress.Unsure = events
	}
}

// surelyRefused reports whether a failed write cannot have been stored.
func surelyRefused(err error) bool {
	if refused, ok := errors.AsType[*api.Error](err); ok {
		return refused.Status < http.StatusInternalServerError || refused.Status == http.StatusInsufficientStorage
	}
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial"
}

// halve splits lines near the middle. Only a single line leaves second empty.
func halve(lines []byte) (first, second []byte) {
	end := bytes.LastIndexByte(lines[:len(lines)/2], '\n')
	if end < 0 {
		end = bytes.IndexByte(lines, '\n')
	}
	return lines[:end+1], lines[end+1:]
}
