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

// electionGrace is how long a cluster may take to form.
const electionGrace = time.Minute

// The JetStream errors of a cluster that lacks nodes or leaders, or is still making a stream.
var formingCodes = []jetstream.ErrorCode{
	10005, // no suitable peers
	10008, // temporarily unavailable
	10009, // not the leader
	10059, // stream not found, also said of one that is being set up
	10118, // stream offline
}

// Persist calls step again for as long as JetStream seems to be starting up.
func Persist(ctx context.Context, log *zap.Logger, step func(context.Context) error) error {
	deadline := time.Now().Add(electionGrace)
	for told := ""; ; {
		err := step(ctx)
		if err == nil || !passing(err) || ctx.Err() != nil {
			return err
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("JetStream was not available for %v; check that enough nodes are up for --replicas: %w", electionGrace, err)
		}
		if err.Error() != told {
			log.Info("waiting for JetStream", zap.Error(err))
			told = err.Error()
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(500 * time.Millisecond):
		}
	}
}

func passing(err error) bool {
	if answer, ok := errors.AsType[*jetstream.APIError](err); ok {
		return slices.Contains(formingCodes, answer.ErrorCode)
	}
	return slices.ContainsFunc([]error{
		context.DeadlineExceeded, nats.ErrTimeout, nats.ErrNoResponders, nats.ErrReconnectBufExceeded,
		jetstream.ErrNoStreamResponse, jetstream.ErrBucketNotFound,
	}, func(target error) bool { return errors.Is(err, target) })
}
