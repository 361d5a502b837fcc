// Package natsapi serves a [query.Service] as the NATS service "costar".
//
// All daemons of a deployment share the requests to PREFIX.api.query, .groups,
// .link, .stats, .relations and .hubs. Later pages come from the daemon that holds
// their snapshot, on a subject that only that daemon listens to.
package natsapi

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/routes"
)

// Config holds the settings of the service.
type Config struct {
	// Prefix is the first token of the subjects. Empty means "costar".
	Prefix string
	// Version is the daemon's version, which NATS tools show.
	Version string
	// Timeout is how long a cursor waits to be asked for a page, and how long a reply
	// may take to compute. NATS does not tell a service when a requester has left.
	// Zero means a minute.
	Timeout time.Duration
	// Log gets the errors that are the daemon's own fault. It may be nil.
	Log *zap.Logger
}

// maxInFlight limits the requests that are being worked on. Each has a goroutine.
const maxInFlight = 1024

// A Server answers requests until Stop.
type Server struct {
	conn    *nats.Conn
	service *query.Service
	prefix  string
	timeout time.Duration
	log     *zap.Logger

	endpoints     []*endpoint
	subscriptions []*nats.Subscription

	cursors  cursorTable
	inFlight chan struct{}

	// mu ensures that no goroutine is started once Stop has begun to wait for them.
	mu       sync.Mutex
	lifetime context.Context
	stop     context.CancelCauseFunc
	running  sync.WaitGroup
}

// Start registers the service. Requests reach it once Start has returned. It fails if NATS denies
// permission to subscribe to the request subjects.
func Start(conn *nats.Conn, service *query.Service, c Config) (*Server, error) {
	s := &Server{
		conn:     conn,
		service:  service,
		prefix:   cmp.Or(c.Prefix, "costar"),
		timeout:  cmp.Or(c.Timeout, time.Minute),
		log:      cmp.Or(c.Log, zap.NewNop()),
		inFlight: make(chan struct{}, maxInFlight),
	}
	s.lifetime, s.stop = context.WithCancelCause(context.Background())
	self := micro.ServiceIdentity{Name: "costar", ID: rand.Text(), Version: semanticVersion(c.Version), Metadata: map[string]string{"prefix": s.prefix}}
	s.cursors.subject = s.prefix + ".api.page." + self.ID
	s.endpoints = []*endpoint{
		s.newEndpoint("query", routes.Query, s.query),
		s.newEndpoint("groups", routes.Groups, s.groups),
		s.newEndpoint("link", routes.Link, s.link),
		s.newEndpoint("stats", routes.Stats, asJSON(service.Stats)),
		s.newEndpoint("relations", routes.Relations, asJSON(service.Relations)),
		s.newEndpoint("hubs", routes.Hubs, asJSON(service.Hubs)),
		{name: "page", subject: s.cursors.subject + ".*.*", handle: s.page},
	}
	err := s.open()
	if err == nil {
		err = s.announce(self)
	}
	if err != nil {
		s.Stop()
		return nil, fmt.Errorf("start the NATS service: %w", err)
	}
	return s, nil
}

// Stop leaves further requests to other daemons, fails those under way, and
// releases every cursor before it returns.
func (s *Server) Stop() {
	for _, subscription := range s.subscriptions {
		_ = subscription.Drain() // It fails only if it has ended already.
	}
	s.mu.Lock()
	s.stop(errStopped)
	s.mu.Unlock()
	s.running.Wait()
}

var errStopped = api.CodeStopping.New(
	"the daemon is stopping, or no longer ready",
	"start the request again: another replica may take it")

// spawn runs f in a goroutine that Stop waits for. It returns false if the server has stopped.
func (s *Server) spawn(f func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lifetime.Err() != nil {
		return false
	}
	s.running.Go(f)
	return true
}

// A call computes the reply to a request.
type call func(context.Context, api.Request) ([]byte, error)

func asJSON[T any](read func(context.Context, api.Request) (T, error)) call {
	return func(ctx context.Context, r api.Request) ([]byte, error) {
		answer, err := read(ctx, r)
		if err != nil {
			return nil, err
		}
		return json.Marshal(answer)
	}
}

// newEndpoint returns the endpoint of a route.
func (s *Server) newEndpoint(name string, route routes.Route, c call) *endpoint {
	return &endpoint{name: name, subject: s.prefix + ".api." + name, handle: func(msg request) {
		r, err := route.ParseJSON(msg.Data)
		if err != nil {
			s.refuse(msg, err)
			return
		}
		s.replyLater(msg, func(ctx context.Context) ([]byte, error) { return c(ctx, r) })
	}}
}
