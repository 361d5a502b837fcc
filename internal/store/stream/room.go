package stream

import (
	"context"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// roomWait is how long a message waits for a full stream to be trimmed, which
// takes two checkpoints.
const roomWait = 5 * time.Second

// store publishes a message. If the stream is full but may soon be trimmed, it
// waits for that: under a small quota, any load outruns the checkpoints.
func (s Stream) store(ctx context.Context, msg *nats.Msg) (*jetstream.PubAck, error) {
	for deadline := time.Now().Add(roomWait); ; {
		ack, err := s.JS.PublishMsg(ctx, msg, jetstream.WithRetryAttempts(resends), jetstream.WithRetryWait(resendWait))
		if !isFull(err) || !s.mayTrimWithin(ctx, time.Until(deadline)) {
			return ack, err
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(resendWait):
		}
	}
}

// mayTrimWithin reports whether the oldest message leaves the dedupe window in time.
func (s Stream) mayTrimWithin(ctx context.Context, wait time.Duration) bool {
	if wait <= 0 {
		return false
	}
	e, err := s.Extent(ctx)
	return err == nil && e.First < e.Last && e.info.State.FirstTime.Before(e.windowStart().Add(wait))
}
