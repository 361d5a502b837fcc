package broker

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"
)

// electionGrace is how long a cluster may take to elect its leaders.
const electionGrace = time.Minute

// startupCodes are the JetStream errors of a cluster that still lacks nodes or leaders, or is
// still creating a stream.
var startupCodes = []jetstream.ErrorCode{
	10005, // no suitable peers
	10008, // temporarily unavailable
	10009, // not the leader
	10059, // stream not found, which is also returned while a stream is being created
	10118, // stream offline
}

// Persist calls attempt until it succeeds, for as long as its errors suggest that JetStream is
// still starting.
func Persist(ctx context.Context, log *zap.Logger, attempt func(context.Context) error) error {
	deadline := time.Now().Add(electionGrace)
	for logged := ""; ; {
		err := attempt(ctx)
		if err == nil || !isTransient(err) || ctx.Err() != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("JetStream was not available for %v; check that enough nodes are up for --replicas: %w", electionGrace, err)
		}
		if err.Error() != logged {
			log.Info("waiting for JetStream", zap.Error(err))
			logged = err.Error()
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(500 * time.Millisecond):
		}
	}
}

// isTransient reports whether err is an error that JetStream returns while it is starting.
func isTransient(err error) bool {
	if answer, ok := errors.AsType[*jetstream.APIError](err); ok {
		return slices.Contains(startupCodes, answer.ErrorCode)
	}
	return slices.ContainsFunc([]error{
		context.DeadlineExceeded, nats.ErrTimeout, nats.ErrNoResponders, nats.ErrReconnectBufExceeded,
		jetstream.ErrNoStreamResponse, jetstream.ErrBucketNotFound,
	}, func(target error) bool { return errors.Is(err, target) })
}
