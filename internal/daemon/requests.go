package daemon

import (
	"context"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"go.uber.org/zap"

	"github.com/costar-db/costar/ingest"
	"github.com/costar-db/costar/internal/natsapi"
	"github.com/costar-db/costar/internal/query"
)

// requests runs the NATS service only while the daemon is ready, so that NATS
// gives the requests to other replicas when it is not.
type requests struct {
	conn     *nats.Conn
	service  *query.Service
	follower *ingest.Follower
	config   natsapi.Config

	mu     sync.Mutex
	server *natsapi.Server
}

func (r *requests) run(ctx context.Context) {
	for {
		changed := r.follower.Changed()
		var retry <-chan time.Time
		if err := r.follow(); err != nil {
			r.config.Log.Warn("cannot answer NATS requests", zap.Error(err))
			retry = time.After(time.Second)
		}
		select {
		case <-changed:
		case <-retry:
		case <-ctx.Done():
			_ = r.follow() // The service is closed by now, so this stops the server.
			return
		}
	}
}

// follow starts or stops the server, as the daemon's readiness demands.
func (r *requests) follow() (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch ready := r.service.Ready() == nil; {
	case ready && r.server == nil:
		r.server, err = natsapi.Start(r.conn, r.service, r.config)
	case !ready && r.server != nil:
		r.server.Stop()
		r.server = nil
	}
	return err
}
