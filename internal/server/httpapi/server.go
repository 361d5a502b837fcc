// Package httpapi serves a [query.Service] over HTTP.
//
// It decides who may ask, turns URLs into requests and errors into JSON, and
// makes sure that no client can hold the daemon by stalling, nor take a cut
// answer for a whole one.
package httpapi

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/http/pprof"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/routes"
	"github.com/costar-db/costar/internal/wire/tokens"
)

// Config says who may use the handler, and what it serves beside the API.
type Config struct {
	// Tokens, if there are any, guard all routes but health, readiness and the console's files.
	Tokens tokens.Set
	// AllowHosts lists the names that a request's Host may have, beside
	// localhost and IP addresses. "*" allows any.
	AllowHosts []string

	// Metrics serves /metrics, and Console / and /static/. Either may be nil.
	Metrics, Console http.Handler
	// Backup, unless nil, writes a checkpoint for /v1/backup.
	Backup func(context.Context, query.Output) error
	// Profiles serves Go's profiles under /debug/pprof/.
	Profiles bool

	// Stall is how long a client may send or read nothing while the daemon
	// waits for it. Zero means a minute.
	Stall time.Duration
	// Log gets the failures that are the daemon's. It may be nil.
	Log *zap.Logger
}

type handler struct {
	service *query.Service
	access  access
	stall   time.Duration
	log     *zap.Logger
}

func newHandler(s *query.Service, c Config) *handler {
	return &handler{service: s, access: newAccess(c), stall: cmp.Or(c.Stall, time.Minute), log: cmp.Or(c.Log, zap.NewNop())}
}

// An endpoint answers a request, or returns why it has not.
type endpoint func(http.ResponseWriter, *http.Request) error

// methods holds the endpoints of one path.
type methods map[string]endpoint

func get(e endpoint) methods { return methods{http.MethodGet: e, http.MethodHead: e} }

// New returns the handler of all routes.
func New(s *query.Service, c Config) http.Handler {
	h := newHandler(s, c)
	mux := http.NewServeMux()
	route := func(pattern string, to audience, m methods) { mux.Handle(pattern, h.serve(to, m.dispatch)) }

	route("/v1/query", tokenHolders, get(h.query))
	route("/v1/explain", tokenHolders, get(read(h, routes.Explain, s.Explain)))
	route("/v1/groups", tokenHolders, get(h.groups))
	route("/v1/link", tokenHolders, get(h.link))
	route("/v1/watch", tokenHolders, get(h.watch))
	route("/v1/rejected", tokenHolders, get(read(h, routes.Relations, s.Rejected)))
	route("/v1/relations", tokenHolders, get(read(h, routes.Relations, s.Relations)))
	relation := get(read(h, routes.Stats, s.Stats))
	relation[http.MethodDelete] = h.drop
	route("/v1/relations/{name}", tokenHolders, relation)
	route("/v1/relations/{name}/hubs", tokenHolders, get(read(h, routes.Hubs, s.Hubs)))
	route("/v1/relations/{name}/degrees", tokenHolders, get(read(h, routes.Stats, s.Degrees)))
	route("/v1/relations/{name}/tuples", tokenHolders, get(h.tuples))
	route("/v1/relations/{name}/events", writers, methods{http.MethodPost: h.publish})
	snapshots := get(read(h, routes.Relations, s.Snapshots))
	snapshots[http.MethodPost] = h.pin
	route("/v1/snapshots", tokenHolders, snapshots)
	route("/v1/snapshots/{id}", tokenHolders, methods{http.MethodDelete: h.unpin})
	route("/healthz", anyProgram, get(h.health))
	route("/readyz", anyProgram, get(h.readiness))
	if c.Backup != nil {
		route("/v1/backup", owners, get(h.backup(c.Backup)))
	}
	if c.Metrics != nil {
		route("/metrics", tokenHolders, get(h.mount(c.Metrics)))
	}
	if c.Console != nil {
		route("/{$}", anyLink, get(h.mount(c.Console)))
		route("/static/", anyProgram, get(h.mount(c.Console)))
	}
	if c.Profiles {
		route("/debug/pprof/", owners, get(profile(pprof.Index)))
		route("/debug/pprof/profile", owners, get(profile(pprof.Profile)))
		route("/debug/pprof/trace", owners, get(profile(pprof.Trace)))
	}
	mux.Handle("/", h.serve(tokenHolders, noSuchRoute))
	return mux
}

// NewServer returns a server that gives up on clients who stall between
// requests or within their headers. Bodies and answers have no fixed length in
// time, so the handler watches their progress instead.
func NewServer(handler http.Handler, log *zap.Logger) *http.Server {
	errorLog, _ := zap.NewStdLogAt(log, zap.WarnLevel) // fails only for an unknown level
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          errorLog,
		ConnContext:       withConn,
	}
}

// serve does what every route needs before and after its endpoint.
func (h *handler) serve(to audience, e endpoint) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		setSecurityHeaders(w.Header())
		if r.ContentLength != 0 {
			// The server drains a body that no endpoint reads.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(h.stall))
		}
		err := h.access.check(w, r, to)
		if err == nil {
			err = e(w, r)
		}
		if err != nil {
			failure := h.report(r, err)
			h.answer(w, failure.Status, failure)
		}
	}
}

func (m methods) dispatch(w http.ResponseWriter, r *http.Request) error {
	if e, ok := m[r.Method]; ok {
		return e(w, r)
	}
	allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
	w.Header().Set("Allow", allowed)
	return &api.Error{
		Status:  http.StatusMethodNotAllowed,
		Message: fmt.Sprintf("this route does not take %.16s", r.Method),
		Hint:    "use " + allowed,
	}
}

func noSuchRoute(_ http.ResponseWriter, r *http.Request) error {
	return &api.Error{
		Status:  http.StatusNotFound,
		Message: fmt.Sprintf("no route %.128q", r.URL.Path),
		Hint:    "start from /v1/relations, or /v1/query?relation=NAME",
	}
}

// mount makes an endpoint of another package's handler, whose answers are short.
func (h *handler) mount(other http.Handler) endpoint {
	return func(w http.ResponseWriter, r *http.Request) error {
		h.limitWrite(w)
		other.ServeHTTP(w, r)
		return nil
	}
}

// profile makes an endpoint of a handler that takes as long as it is asked to.
func profile(serve http.HandlerFunc) endpoint {
	return func(w http.ResponseWriter, r *http.Request) error {
		serve(w, r)
		return nil
	}
}
