package daemon

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/ingest"
	"github.com/costar-db/costar/internal/server/natsapi"
)

// backend is a follower that calls itself ready only once NATS requests reach it too.
type backend struct {
	*ingest.Follower
	answering atomic.Bool
}

var errNotAnswering = &api.Error{
	Status:  http.StatusServiceUnavailable,
	Message: "costar does not take NATS requests yet",
	Hint:    "try again shortly",
}

func (b *backend) Ready() error {
	if err := b.Follower.Ready(); err != nil || b.answering.Load() {
		return err
	}
	return errNotAnswering
}

// answer runs a NATS service only while the follower is ready, so that NATS
// gives the requests to other replicas when it is not.
func (b *backend) answer(ctx context.Context, log *zap.Logger, start func() (*natsapi.Server, error)) {
	for ctx.Err() == nil {
		changed := b.Changed()
		var server *natsapi.Server
		var retry <-chan time.Time
		if b.Follower.Ready() == nil {
			var err error
			if server, err = start(); err != nil {
				log.Warn("cannot take NATS requests", zap.Error(err))
				retry = time.After(time.Second)
			}
		}
		b.answering.Store(server != nil)
		select {
		case <-changed:
		case <-retry:
		case <-ctx.Done():
		}
		b.answering.Store(false)
		if server != nil {
			server.Stop()
		}
	}
}
