// Package natsapi serves a [query.Service] as the NATS service "costar".
//
// All daemons of a deployment share the requests to PREFIX.api.query, .stats,
// .relations and .hubs. A query's later pages come from the daemon that holds
// its snapshot, on a subject of that daemon's own.
package natsapi

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/routes"
)

// Config names the service.
type Config struct {
	// Prefix is the first token of the subjects. Empty means "costar".
	Prefix string
	// Version is the daemon's.
	Version string
	// Patience is how long a cursor waits to be asked for a page, and how long
	// a reply is worked on: NATS does not tell when a requester has left. Zero
	// means a minute.
	Patience time.Duration
	// Log gets the failures that are the daemon's. It may be nil.
	Log *zap.Logger
}

// maxReplying bounds the requests being worked on, each in a goroutine.
const maxReplying = 1024

// A Server answers requests until Stop.
type Server struct {
	conn     *nats.Conn
	service  *query.Service
	micro    micro.Service
	patience time.Duration
	log      *zap.Logger

	cursors  cursorTable
	replying chan struct{}

	// mu orders the start of goroutines against stop.
	mu       sync.Mutex
	lifetime context.Context
	stop     context.CancelCauseFunc
	running  sync.WaitGroup
}

// Start registers the service. Requests reach it once Start has returned.
func Start(conn *nats.Conn, service *query.Service, c Config) (*Server, error) {
	s := &Server{
		conn:     conn,
		service:  service,
		patience: cmp.Or(c.Patience, time.Minute),
		log:      cmp.Or(c.Log, zap.NewNop()),
		replying: make(chan struct{}, maxReplying),
	}
	prefix := cmp.Or(c.Prefix, "costar")
	var err error
	s.micro, err = micro.AddService(conn, micro.Config{
		Name:        "costar",
		Version:     semanticVersion(c.Version),
		Description: "Enumerates the members that share a key",
		Metadata:    map[string]string{"prefix": prefix},
		ErrorHandler: func(_ micro.Service, err *micro.NATSError) {
			s.log.Warn("NATS requests were lost", zap.Error(err))
		},
	})
	if err != nil {
		return nil, fmt.Errorf("start the NATS service: %w", err)
	}
	s.lifetime, s.stop = context.WithCancelCause(context.Background())
	s.cursors.subject = prefix + ".api.page." + s.micro.Info().ID

	group := s.micro.AddGroup(prefix + ".api")
	err = errors.Join(
		group.AddEndpoint("query", s.endpoint(routes.Query, s.query)),
		group.AddEndpoint("stats", s.endpoint(routes.Stats, asJSON(service.Stats))),
		group.AddEndpoint("relations", s.endpoint(routes.Relations, asJSON(service.Relations))),
		group.AddEndpoint("hubs", s.endpoint(routes.Hubs, asJSON(service.Hubs))),
		s.micro.AddEndpoint("page", micro.HandlerFunc(s.page), micro.WithEndpointSubject(s.cursors.subject+".*.*")),
		conn.Flush(),
	)
	if err != nil {
		s.Stop()
		return nil, fmt.Errorf("start the NATS service: %w", err)
	}
	return s, nil
}

// Stop leaves further requests to other daemons, fails those under way, and
// releases every cursor before it returns.
func (s *Server) Stop() {
	if err := s.micro.Stop(); err != nil {
		s.log.Debug("stop the NATS service", zap.Error(err))
	}
	s.mu.Lock()
	s.stop(errStopped)
	s.mu.Unlock()
	s.running.Wait()
}

var errStopped = &api.Error{
	Status:  http.StatusServiceUnavailable,
	Message: "the daemon is stopping, or no longer ready",
	Hint:    "start the request again: another replica may take it",
}

// spawn runs f in a goroutine that Stop waits for, unless it is too late.
func (s *Server) spawn(f func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lifetime.Err() != nil {
		return false
	}
	s.running.Go(f)
	return true
}

// A call works out the reply to a request.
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

func (s *Server) endpoint(route routes.Route, c call) micro.HandlerFunc {
	return func(msg micro.Request) {
		r, err := route.ParseJSON(msg.Data())
		if err != nil {
			s.refuse(msg, err)
			return
		}
		s.replyLater(msg, func(ctx context.Context) ([]byte, error) { return c(ctx, r) })
	}
}

var semanticVersionPattern = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$`)

// semanticVersion gives micro the only kind of version that it takes.
func semanticVersion(version string) string {
	if version = strings.TrimPrefix(version, "v"); semanticVersionPattern.MatchString(version) {
		return version
	}
	return "0.0.0-devel"
}
