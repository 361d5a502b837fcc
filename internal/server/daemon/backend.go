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

// backend is a consumer that calls itself ready only once NATS requests reach it too.
type backend struct {
	*consumer.Consumer
	*memory.Guard
	answering atomic.Bool
	hindrance atomic.Pointer[api.Error] // why the NATS service last failed to start
}

var errNotAnswering = api.CodeNotReady.New(
	"costar does not take NATS requests yet",
	"try again shortly")

func (b *backend) Ready() error {
	if err := b.Consumer.Ready(); err != nil || b.answering.Load() {
		return err
	}
	return cmp.Or(b.hindrance.Load(), errNotAnswering)
}

// answer runs a NATS service only while the consumer is ready, so that NATS
// gives the requests to other replicas when it is not.
func (b *backend) answer(ctx context.Context, log *zap.Logger, nats *broker.Broker, prefix string, start func() (*natsapi.Server, error)) {
	for ctx.Err() == nil {
		changed := b.Changed()
		// A server that reloads its permissions takes subscriptions away.
		permitted, stop := nats.UntilDenied(ctx, prefix+".api.")
		var server *natsapi.Server
		if b.Consumer.Ready() == nil {
			var err error
			server, err = start()
			b.hinder(log, err)
		}
		b.answering.Store(server != nil)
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
		b.answering.Store(false)
		if server != nil {
			server.Stop()
		}
	}
}

// hinder notes how the start of the NATS service went, and logs the first of a row of failures.
func (b *backend) hinder(log *zap.Logger, err error) {
	if err == nil {
		b.hindrance.Store(nil)
		return
	}
	reason := api.CodeNotReady.New(
		"costar cannot take NATS requests: "+err.Error(),
		"costar keeps trying; its NATS user must be allowed to subscribe to all of the prefix's api subjects")
	if b.hindrance.Swap(reason) == nil {
		log.Error("not ready", zap.String("reason", reason.Message), zap.String("hint", reason.Hint))
	}
}
