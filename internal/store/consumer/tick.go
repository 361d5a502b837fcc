package consumer

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

const (
	// tickInterval is how often a consumer checks whether tuples are due to expire.
	tickInterval = 100 * time.Millisecond
	// diskProbeInterval is how often it tries a write after the broker had no space for one.
	diskProbeInterval = time.Second
)

// sendTicks stores ticks until ctx ends. A tick is a control message that only advances the
// stream's time.
//
// Tuples expire only when a message is applied, so an idle stream needs ticks
// while tuples are due. Only one is in flight at a time, so that writes can be stored between
// ticks. A tick also serves to find out whether a full disk has space again.
func (c *Consumer) sendTicks(ctx context.Context) error {
	var failed bool
	for ctx.Err() == nil {
		if c.diskRefusal.Load() != nil && sleep(ctx, diskProbeInterval) {
			_, _ = c.storeMessage(ctx, ctx, c.newTick(false), stream.Ordinary) // This updates diskRefusal.
			continue
		}
		due := c.machine.Due()
		if now := c.brokerTime().UnixNano(); due >= now {
			sleep(ctx, min(time.Duration(due-now), tickInterval-time.Millisecond)+time.Millisecond)
			continue
		}
		if c.Ready() != nil {
			sleep(ctx, tickInterval)
			continue
		}

		// Replicas at the same sequence give their ticks the same id, so the stream keeps only the first.
		mark := c.machine.Mark()
		tick := c.newTick(false)
		tick.Header = nats.Header{jetstream.MsgIDHeader: {fmt.Sprintf("costar-tick-%d-%d", mark.Seq, mark.Time)}}
		_, err := c.send(ctx, write{msg: tick})
		if err != nil && !failed && ctx.Err() == nil {
			c.log.Warn("cannot publish a tick, so tuples stay past their ttl", zap.Error(err))
		}
		failed = err != nil
		brokerClockIsBehind := c.machine.Mark().Time <= due
		if failed || brokerClockIsBehind {
			sleep(ctx, tickInterval)
		}
	}
	return nil
}

// newTick returns a tick. If all is true, every tuple that is due expires at the tick's sequence.
func (c *Consumer) newTick(all bool) *nats.Msg {
	payload := `{}`
	if all {
		payload = `{"all":true}`
	}
	return &nats.Msg{Subject: c.stream.Prefix.Control(events.Tick), Data: []byte(payload)}
}
