package stream

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// fullWait is how long a message waits for space in a full stream. It allows for the
// two checkpoints that must be written before the stream can be trimmed.
const fullWait = 5 * time.Second

// store publishes a message. If the stream is full, it uses the reserve as far as
// the priority allows, or else waits if the stream may soon be trimmed. Waiting
// matters under a small quota, where any bulk load outruns the checkpoints.
func (s Stream) store(ctx context.Context, msg *nats.Msg, priority Priority) (*jetstream.PubAck, error) {
	deadline := time.Now().Add(fullWait)
	for {
		ack, err := s.JS.PublishMsg(ctx, msg, jetstream.WithRetryAttempts(resends), jetstream.WithRetryWait(resendWait))
		if !isFull(err) || time.Now().After(deadline) {
			return ack, err
		}
		var reserveMayHelp bool
		if priority > Ordinary {
			raised, failure := s.raiseLimit(ctx, priority)
			if raised {
				continue // Retry at once, before other producers take the space.
			}
			reserveMayHelp = failure == nil || errors.Is(failure, context.DeadlineExceeded)
		}
		if !reserveMayHelp && !s.mayTrimWithin(ctx, time.Until(deadline)) {
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(resendWait):
		}
	}
}

// mayTrimWithin reports whether the oldest message leaves the dedupe window within
// the given time. Until it does, nothing can be trimmed.
func (s Stream) mayTrimWithin(ctx context.Context, wait time.Duration) bool {
	info, err := s.Info(ctx)
	return err == nil && info.First < info.Last && info.raw.State.FirstTime.Before(info.windowStart().Add(wait))
}
