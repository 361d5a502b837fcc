package consumer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// A write is a message that a caller wants stored and applied.
type write struct {
	msg *nats.Msg
	// relation is the relation whose refusals concern the caller, if any.
	relation string
	// maxPending is how many messages, up to and including this one, may still be
	// waiting to be applied when the caller gets its answer.
	maxPending uint64
	// freesMemory marks a write that helps to end an overload, such as a drop. Such a write may
	// use the stream's reserved space, and a stalled consumer reports success for it without
	// applying it.
	freesMemory bool
}

// MaxPayload returns the size of the largest message that the broker accepts, headers included.
func (c *Consumer) MaxPayload() int { return int(c.stream.JS.Conn().MaxPayload()) }

// Publish stores a message of events, and returns its sequence once this consumer
// has applied it. If msgID is not empty, a message with the same id is stored only
// once within the stream's dedupe window. A refusal is an [*api.Error].
func (c *Consumer) Publish(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return c.publish(ctx, relation, payload, msgID, 0)
}

// pipelineDepth is enough messages to fill one batch while another is applied.
const pipelineDepth = 12

// PublishAhead is like [Consumer.Publish], but returns as soon as the message is
// stored and at most twelve messages, up to and including this one, remain to be applied. This
// lets a bulk load send one message while others are applied. It does not report a message that
// is rejected for exceeding the limit on the number of relations.
func (c *Consumer) PublishAhead(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return c.publish(ctx, relation, payload, msgID, pipelineDepth)
}

func (c *Consumer) publish(ctx context.Context, relation string, payload []byte, msgID string, maxPending uint64) (uint64, error) {
	if err := api.CheckRelationName(relation); err != nil {
		return 0, api.CodeInvalidParameter.New(err.Error(), "choose another name")
	}
	msg := &nats.Msg{Subject: c.stream.Prefix.Events(relation), Data: payload, Header: nats.Header{}}
	if msgID != "" {
		msg.Header.Set(jetstream.MsgIDHeader, msgID)
	}
	msg.Header.Set(stream.AtomicHeader, "true")
	if msg.Size()-len(msg.Subject) > c.MaxPayload() {
		// A payload of the largest size has always been accepted, and leaves no room for this header.
		msg.Header.Del(stream.AtomicHeader)
	}
	return c.send(ctx, write{msg: msg, relation: relation, maxPending: maxPending, freesMemory: isLoneClear(payload)})
}

// isLoneClear reports whether a message consists of one clear event and nothing else.
func isLoneClear(payload []byte) bool {
	const maxBytes = 64 // The limit avoids parsing larger messages an extra time.
	if len(payload) > maxBytes {
		return false
	}
	var parser events.Parser
	advance := parser.Parse(payload, events.LatestVersion)
	return advance == nil && len(parser.Faults) == 0 && len(parser.Events) == 1 && parser.Events[0].Op == events.Clear
}

// Drop removes a relation on every replica, and returns the sequence of the removal.
func (c *Consumer) Drop(ctx context.Context, relation string) (uint64, error) {
	return c.sendControl(ctx, &events.Control{Kind: events.Drop, Relation: relation})
}

// maxBlockingTTL is the longest ttl that a relation without one may be given when there is no
// memory for the time stamps of its tuples. The consumer then stalls until all those tuples are
// due to expire.
const maxBlockingTTL = time.Minute

// Set changes a relation's settings on every replica, and returns the sequence of the change.
func (c *Consumer) Set(ctx context.Context, relation string, s api.Settings) (uint64, error) {
	ttl := time.Duration(s.TTL)
	if bytes := c.machine.StampBytes(relation); ttl > maxBlockingTTL && bytes > 0 && !c.memory.MayAllocate(bytes) {
		return 0, api.CodeMemoryFull.New(
			fmt.Sprintf("a first ttl gives every tuple of %s a time, and there is no memory for that (up to %d MiB)", relation, bytes>>20),
			"free memory first; a ttl of a minute or less is accepted, and removes all of the relation's present tuples")
	}
	return c.sendControl(ctx, &events.Control{Kind: events.Set, Relation: relation, TTL: ttl})
}

func (c *Consumer) sendControl(ctx context.Context, control *events.Control) (uint64, error) {
	if err := control.Check(); err != nil {
		return 0, api.CodeInvalidParameter.New(err.Error(), "correct that value")
	}
	payload, err := json.Marshal(control)
	if err != nil {
		return 0, err
	}
	w := write{msg: &nats.Msg{Subject: c.stream.Prefix.Control(control.Kind), Data: payload}, relation: control.Configures()}
	switch control.Kind {
	case events.Drop, events.Set, events.Unpin, events.RemoveFeed, events.SetVersion:
		w.freesMemory = true // A version message counts because it lets a clear or a ttl end a stall.
	}
	return c.send(ctx, w)
}

// send stores a message, and waits until at most w.maxPending messages, up to and including
// this one, remain to be applied.
func (c *Consumer) send(ctx context.Context, w write) (uint64, error) {
	ready, err := c.await(ctx, 0)
	if err != nil {
		return 0, err
	}
	waiter := c.machine.Expect(w.relation)
	defer waiter.Close()
	priority := stream.Ordinary
	if w.freesMemory {
		priority = stream.Operator
		defer c.memory.Reclaim()
	}
	ack, err := c.storeMessage(ctx, ready.lasts, w.msg, priority)
	if err != nil {
		return 0, err
	}
	if ack.Sequence <= waiter.Applied && !ack.Duplicate {
		return 0, api.CodeNotAcknowledged.New("the message was stored in a stream other than the one that this daemon reads", "see /readyz")
	}

	err = c.awaitApplied(ctx, ack.Sequence-min(ack.Sequence, w.maxPending))
	if errors.Is(err, errWaiting) && (w.freesMemory || w.maxPending > 0) {
		// A bulk load asked only for the message to be stored. Its next message will be refused.
		return ack.Sequence, nil
	}
	if err != nil {
		return 0, c.notApplied(ack.Sequence, err)
	}
	return ack.Sequence, refusalError(waiter.Refusal(ack.Sequence, ack.Duplicate))
}

// notApplied adds to an error that the message was stored nevertheless. The result is
// never a 507, because clients take that to mean that nothing was stored.
func (c *Consumer) notApplied(seq uint64, err error) error {
	prefix := fmt.Sprintf("the message is stored at sequence %d but not applied here: ", seq)
	if errors.Is(err, errWaiting) {
		return api.CodeNotApplied.New(prefix+err.Error(), c.stallHint())
	}
	if reason, ok := errors.AsType[*api.Error](err); ok {
		return api.CodeNotApplied.New(prefix+reason.Message, reason.Hint)
	}
	return err
}

// storeMessage publishes a message to the stream, and records whether the broker had
// space for it. It stops waiting for the acknowledgement when connected ends.
func (c *Consumer) storeMessage(ctx, connected context.Context, msg *nats.Msg, priority stream.Priority) (*jetstream.PubAck, error) {
	writable := c.writable()
	ack, err := c.stream.Publish(ctx, connected, writable, msg, priority)
	refusal, isRefusal := errors.AsType[*api.Error](err)
	switch {
	case err == nil, isRefusal && refusal.Code == api.CodeStreamFull:
		c.diskRefusal.Store(nil)
	case isRefusal && refusal.Code == api.CodeDiskFull && writable.Err() == nil:
		c.diskRefusal.Store(refusal)
	}
	return ack, err
}

// DiskFull returns an error while the broker is known to have no space for messages.
func (c *Consumer) DiskFull() error {
	if refusal := c.diskRefusal.Load(); refusal != nil {
		return refusal
	}
	return stream.DiskFailure(c.writable())
}
