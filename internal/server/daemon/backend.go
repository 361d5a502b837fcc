package daemon

import (
	"cmp"
	"context"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/memory"
	"github.com/costar-db/costar/internal/server/natsapi"
	"github.com/costar-db/costar/internal/store/broker"
	"github.com/costar-db/costar/internal/store/consumer"
)

// backend combines the consumer and the memory guard into what the query service needs. It
// reports ready only once the NATS service is running too.
type backend struct {
	*consumer.Consumer
	*memory.Guard
	servingNATS atomic.Bool
	startError  atomic.Pointer[api.Error] // why the NATS service last failed to start, or nil
}

var errNATSNotServed = api.CodeNotReady.New(
	"costar does not take NATS requests yet",
	"try again shortly")

func (b *backend) Ready() error {
	if err := b.Consumer.Ready(); err != nil || b.servingNATS.Load() {
		return err
	}
	return cmp.Or(b.startError.Load(), errNATSNotServed)
}

// answer runs the NATS service while the consumer is ready, and stops it otherwise, so that
// NATS routes requests to other replicas. It returns when ctx ends.
func (b *backend) answer(ctx context.Context, log *zap.Logger, nats *broker.Broker, prefix string, start func() (*natsapi.Server, error)) {
	for ctx.Err() == nil {
		changed := b.Changed()
		// A server that reloads its permissions may remove the service's subscriptions.
		permitted, stop := nats.UntilDenied(ctx, prefix+".api.")
		var server *natsapi.Server
		if b.Consumer.Ready() == nil {
			var err error
			server, err = start()
			b.recordStart(log, err)
		}
		b.servingNATS.Store(server != nil)
		retry, denied := time.After(time.Second), ctx.Done()
		if server != nil {
			retry, denied = nil, permitted.Done()
		}
		select {
		case <-changed:
		case <-retry:
		case <-denied:
		}
		stop()
		b.servingNATS.Store(false)
		if server != nil {
			server.Stop()
		}
	}
}

// recordStart records the outcome of starting the NATS service. Of consecutive failures it
// logs only the first.
func (b *backend) recordStart(log *zap.Logger, err error) {
	if err == nil {
		b.startError.Store(nil)
		return
	}
	reason := api.CodeNotReady.New(
		"costar cannot take NATS requests: "+err.Error(),
		"costar keeps trying; its NATS user must be allowed to subscribe to all of the prefix's api subjects")
	if b.startError.Swap(reason) == nil {
		log.Error("not ready", zap.String("reason", reason.Message), zap.String("hint", reason.Hint))
	}
}
