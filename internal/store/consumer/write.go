package consumer

import (
	"context"
	"encoding/json"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxPayload returns the size of the largest message that the broker takes, headers included.
func (c *Consumer) MaxPayload() int { return int(c.stream.JS.Conn().MaxPayload()) }

// Publish stores a message of events, and returns its sequence once it is
// applied here. With a msgID, a repeat within the stream's dedupe window is not
// stored again. Refusals are of type [*api.Error].
func (c *Consumer) Publish(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return c.publish(ctx, relation, payload, msgID, 0)
}

// mostAhead is enough messages in hand to fill one batch while another is applied.
const mostAhead = 12

// PublishAhead is [Consumer.Publish] that returns once the message is stored and at
// most twelve are left to apply, so that the caller's next one can travel meanwhile.
// It does not report a message that is rejected for making one relation too many.
func (c *Consumer) PublishAhead(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return c.publish(ctx, relation, payload, msgID, mostAhead)
}

func (c *Consumer) publish(ctx context.Context, relation string, payload []byte, msgID string, ahead uint64) (uint64, error) {
	if err := api.CheckRelationName(relation); err != nil {
		return 0, api.CodeInvalidParameter.New(err.Error(), "choose another name")
	}
	msg := &nats.Msg{Subject: c.stream.Prefix.Events(relation), Data: payload, Header: nats.Header{stream.AtomicHeader: {"true"}}}
	if msgID != "" {
		msg.Header.Set(jetstream.MsgIDHeader, msgID)
	}
	return c.send(ctx, relation, msg, ahead)
}

// Drop removes a relation on every replica, and returns the sequence at which that happened.
func (c *Consumer) Drop(ctx context.Context, relation string) (uint64, error) {
	defer c.memory.Reclaim()
	return c.sendControl(ctx, &events.Control{Kind: events.Drop, Relation: relation})
}

func (c *Consumer) sendControl(ctx context.Context, control *events.Control) (uint64, error) {
	if err := control.Check(); err != nil {
		return 0, api.CodeInvalidParameter.New(err.Error(), "correct that value")
	}
	payload, err := json.Marshal(control)
	if err != nil {
		return 0, err
	}
	return c.send(ctx, control.Configures(), &nats.Msg{Subject: c.stream.Prefix.Control(control.Kind), Data: payload}, 0)
}

// send stores a message, and waits until no more than ahead are left to apply up to it.
func (c *Consumer) send(ctx context.Context, relation string, msg *nats.Msg, ahead uint64) (uint64, error) {
	before, err := c.await(ctx, 0)
	if err != nil {
		return 0, err
	}
	w := c.machine.Expect(relation)
	defer w.Close()
	ack, err := c.stream.Publish(ctx, before.lasts, c.writable, msg)
	if err != nil {
		return 0, err
	}
	if ack.Sequence <= w.Applied && !ack.Duplicate {
		return 0, api.CodeNotAcknowledged.New("the message went to a stream that is not the one being followed", "see /readyz")
	}
	if err := c.awaitWrite(ctx, ack.Sequence, ahead); err != nil {
		return 0, err
	}
	return ack.Sequence, refusalError(w.Refusal(ack.Sequence, ack.Duplicate))
}
