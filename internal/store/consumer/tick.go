package consumer

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

// tickRound is how often a consumer looks whether something has come to be due.
const tickRound = 100 * time.Millisecond

// Set gives a relation its settings on every replica, and returns the sequence at which that happened.
func (c *Consumer) Set(ctx context.Context, relation string, s api.Settings) (uint64, error) {
	return c.sendControl(ctx, &events.Control{Kind: events.Set, Relation: relation, TTL: time.Duration(s.TTL)})
}

// tick lets the stream's time pass while something is due, since only a message
// can expire it. One tick is under way at a time, so writes get in between.
func (c *Consumer) tick(ctx context.Context) {
	for failing := false; ctx.Err() == nil; {
		due, now := c.machine.Due(), time.Now().UnixNano()+c.skew.Load()
		if due >= now {
			sleep(ctx, min(time.Duration(due-now), tickRound-time.Millisecond)+time.Millisecond)
			continue
		}
		if c.Ready() != nil || c.stalledAt.Load() > 0 {
			sleep(ctx, tickRound)
			continue
		}
		mark := c.machine.Mark()
		// Replicas at one sequence give their ticks one id, and the stream keeps the first.
		id := nats.Header{jetstream.MsgIDHeader: {fmt.Sprintf("costar-tick-%d-%d", mark.Seq, mark.Time)}}
		_, err := c.send(ctx, "", &nats.Msg{Subject: c.stream.Prefix.Control(events.Tick), Data: []byte("{}"), Header: id}, 0)
		if err != nil && !failing && ctx.Err() == nil {
			c.log.Warn("cannot publish a tick, so tuples stay past their ttl", zap.Error(err))
		}
		if failing = err != nil; failing || c.machine.Mark().Time <= due { // The broker's clock is behind.
			sleep(ctx, tickRound)
		}
	}
}
