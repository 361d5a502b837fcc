package ingest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/api"
)

const (
	// ackTimeout bounds the wait for the broker's acknowledgement.
	ackTimeout = 10 * time.Second
	// A message that nobody received, as during an election, is sent again this often.
	resends, resendWait = 20, 250 * time.Millisecond
)

// The JetStream errors that mean there is no room for a message.
const (
	codeAccountFull jetstream.ErrorCode = 10002
	codeServerFull  jetstream.ErrorCode = 10023
	codeTooLarge    jetstream.ErrorCode = 10054
	codeStoreFailed jetstream.ErrorCode = 10077
)

// writer is a caller that waits for its message. It collects the refusals
// meanwhile, which a flood of bad events could push off the recent list.
type writer struct {
	relation string // "" for a control message
	refused  []api.Rejection
}

// MaxPayload returns the size of the largest message that the broker takes, headers included.
func (f *Follower) MaxPayload() int { return int(f.stream.JS.Conn().MaxPayload()) }

// Publish stores a message of events, and returns its sequence once it is
// applied here. With a msgID, a repeat within the stream's dedupe window is not
// stored again. Refusals are of type [*api.Error].
func (f *Follower) Publish(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	if err := api.CheckRelationName(relation); err != nil {
		return 0, &api.Error{Status: http.StatusBadRequest, Message: err.Error(), Hint: "choose another name"}
	}
	msg := &nats.Msg{Subject: f.stream.Prefix.Events(relation), Data: payload}
	if msgID != "" {
		msg.Header = nats.Header{jetstream.MsgIDHeader: {msgID}}
	}
	return f.send(ctx, relation, msg)
}

// Drop removes a relation on every replica, and returns the sequence at which that happened.
func (f *Follower) Drop(ctx context.Context, relation string) (uint64, error) {
	return f.sendControl(ctx, &control{kind: kindDrop, Relation: relation})
}

func (f *Follower) sendControl(ctx context.Context, c *control) (uint64, error) {
	if err := c.check(); err != nil {
		return 0, &api.Error{Status: http.StatusBadRequest, Message: err.Error(), Hint: "correct that value"}
	}
	payload, err := json.Marshal(c)
	if err != nil {
		return 0, err
	}
	return f.send(ctx, "", &nats.Msg{Subject: f.stream.Prefix.Control(c.kind), Data: payload})
}

func (f *Follower) send(ctx context.Context, relation string, msg *nats.Msg) (uint64, error) {
	before, err := f.await(ctx, 0)
	if err != nil {
		return 0, err
	}
	w := &writer{relation: relation}
	f.mu.Lock()
	f.writers[w] = struct{}{}
	applied := f.ledger.Seq
	f.mu.Unlock()
	defer func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.writers, w)
	}()

	ack, err := f.deliver(ctx, before, msg)
	if err != nil {
		return 0, err
	}
	if ack.Sequence <= applied && !ack.Duplicate {
		return 0, unavailable("the message went to a stream that is not the one being followed", "see /readyz")
	}
	if _, err := f.await(ctx, ack.Sequence); err != nil {
		if reason, ok := errors.AsType[*api.Error](err); ok {
			err = unavailable(fmt.Sprintf("the message is stored at sequence %d but not applied here: %s", ack.Sequence, reason.Message), reason.Hint)
		}
		return 0, err
	}
	return ack.Sequence, f.refusal(w, ack.Sequence)
}

// deliver waits for the broker's acknowledgement, but not once it is clear
// that none will come: after a lost connection, or a failure of its disk.
func (f *Follower) deliver(ctx context.Context, ready *condition, msg *nats.Msg) (*jetstream.PubAck, error) {
	if err := context.Cause(f.writable); err != nil {
		return nil, f.explain(err)
	}
	wait, cancel := context.WithTimeout(ctx, ackTimeout)
	defer cancel()
	defer context.AfterFunc(ready.lasts, cancel)()
	defer context.AfterFunc(f.writable, cancel)()
	ack, err := f.stream.JS.PublishMsg(wait, msg, jetstream.WithRetryAttempts(resends), jetstream.WithRetryWait(resendWait))
	switch {
	case err == nil:
		return ack, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	}
	return nil, f.explain(err)
}

// explain turns a failure to store a message into a refusal.
func (f *Follower) explain(err error) *api.Error {
	var answer jetstream.APIError
	if e, ok := errors.AsType[*jetstream.APIError](err); ok {
		answer = *e
	}
	switch code := answer.ErrorCode; {
	case errors.Is(err, nats.ErrMaxPayload), code == codeTooLarge:
		return &api.Error{
			Status:  http.StatusRequestEntityTooLarge,
			Message: fmt.Sprintf("the message is too large: NATS takes at most %d bytes, headers included", f.MaxPayload()),
			Hint:    "send the events in several requests",
		}
	case f.writable.Err() != nil:
		return &api.Error{
			Status:  http.StatusInsufficientStorage,
			Message: "the disk takes no more events: " + context.Cause(f.writable).Error(),
			Hint:    "free some space and restart costar; all that was acknowledged is safe",
		}
	case code == codeStoreFailed, code == codeAccountFull, code == codeServerFull:
		return &api.Error{
			Status:  http.StatusInsufficientStorage,
			Message: "the stream is full, and nothing was stored: " + answer.Description,
			Hint:    "try again when a checkpoint has trimmed the stream, or raise --max-stream-bytes",
		}
	case code != 0:
		return unavailable("NATS refused the message: "+answer.Description, "try again shortly")
	}
	return unavailable("NATS did not acknowledge the message, which may or may not be stored",
		"send it again, with the same Idempotency-Key; if this goes on, check that the NATS server's disk is not full")
}

// refusal returns the error of the message at seq, if a limit refused it.
func (f *Follower) refusal(w *writer, seq uint64) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	// The recent list answers for a duplicate, which was applied before w came.
	for _, list := range [...][]api.Rejection{w.refused, f.ledger.Rejected} {
		for _, r := range list {
			switch {
			case r.Seq == seq && r.Cause == causeTooManyRelations:
				return &api.Error{Status: http.StatusTooManyRequests, Message: r.Detail, Hint: "drop a relation, or run other daemons under another --prefix"}
			case r.Seq == seq && r.Cause == causeTooManyPins:
				return &api.Error{Status: http.StatusTooManyRequests, Message: r.Detail, Hint: "release one, or wait for one to expire"}
			}
		}
	}
	return nil
}
