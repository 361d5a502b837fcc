// Package httpapi serves a [query.Service] over HTTP.
//
// It checks access, parses URLs into requests, and encodes errors as JSON. It also makes sure that
// a stalled client cannot hold on to the daemon's resources, and that no client can mistake a
// truncated answer for a complete one.
package httpapi

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/tokens"
	"github.com/costar-db/costar/internal/wire/warning"
)

// Config says who may use the handler, and what it serves in addition to the API.
type Config struct {
	// Tokens, if there are any, are required for all routes except health, readiness,
	// the OpenAPI document and the console's files.
	Tokens tokens.Set
	// AllowHosts lists the names that a request's Host may have, beside
	// localhost and IP addresses. "*" allows any.
	AllowHosts []string

	// Metrics serves /metrics. Console serves / and /static/. Either may be nil.
	Metrics, Console http.Handler
	// Backup, unless nil, writes a checkpoint for /v1/backup.
	Backup func(context.Context, query.Output) error
	// Upgrade, unless nil, raises the protocol version for /v1/upgrade.
	Upgrade func(context.Context) (api.Upgrade, error)
	// Feeds, unless nil, serves /v1/feeds.
	Feeds Feeds
	// Profiles serves Go's profiles under /debug/pprof/.
	Profiles bool

	// Stall is how long a client may send or read nothing while the daemon
	// waits for it. Zero means a minute.
	Stall time.Duration
	// Log gets the errors that are the daemon's own fault. It may be nil.
	Log *zap.Logger
}

type handler struct {
	service *query.Service
	access  access
	stall   time.Duration
	log     *zap.Logger
	// document is the OpenAPI description of the routes.
	document json.RawMessage
}

func newHandler(s *query.Service, c Config) *handler {
	return &handler{service: s, access: newAccess(c), stall: cmp.Or(c.Stall, time.Minute), log: cmp.Or(c.Log, zap.NewNop())}
}

// An endpoint answers a request, or returns the error that is to be sent instead.
type endpoint func(http.ResponseWriter, *http.Request) error

// New returns the handler of all routes.
func New(s *query.Service, c Config) http.Handler {
	h := newHandler(s, c)
	table := h.table(c)
	h.document = describe(table)
	mux := h.newMux(table...)
	mux.Handle("/", h.serve(tokenHolders, noSuchRoute))
	return mux
}

// methods holds the routes of one path.
type methods map[string]route

func (h *handler) newMux(table ...route) *http.ServeMux {
	mux, paths := http.NewServeMux(), map[string]methods{}
	for _, route := range table {
		method, path, _ := strings.Cut(route.pattern, " ")
		if paths[path] == nil {
			paths[path] = methods{}
			mux.Handle(path, h.dispatch(paths[path], route.audience))
		}
		paths[path][method] = route
		if method == http.MethodGet {
			paths[path][http.MethodHead] = route
		}
	}
	return mux
}

// dispatch serves a path. A wrong method gets 405 only if the client is in the audience,
// so that nobody else learns which methods the path takes.
func (h *handler) dispatch(m methods, to audience) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if route, ok := m[r.Method]; ok {
			h.serve(route.audience, route.run)(w, r)
		} else {
			h.serve(to, m.refuse)(w, r)
		}
	}
}

func (route route) run(w http.ResponseWriter, r *http.Request) error {
	if !isRead(r) {
		if err := onlyParameters(r, route.params); err != nil {
			return err
		}
	}
	return route.serve(w, r)
}

func isRead(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }

// NewServer returns a server that gives up on clients who stall between
// requests or within their headers. Bodies and answers may take any amount of
// time, so the handler checks that they make progress instead.
func NewServer(handler http.Handler, log *zap.Logger) *http.Server {
	errorLog, _ := zap.NewStdLogAt(log, zap.WarnLevel) // This fails only for an unknown level.
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          errorLog,
		ConnContext:       withConn,
	}
}

// serve wraps an endpoint with what every route needs: security headers, the access check, warnings
// and error responses.
func (h *handler) serve(to audience, e endpoint) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		setSecurityHeaders(w.Header())
		if r.ContentLength != 0 {
			// The server drains a body that no endpoint reads, and that needs a deadline too.
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(h.stall))
		}
		err := h.access.check(w, r, to)
		if err == nil {
			setWarnings := func(warnings []string) { w.Header()[api.HeaderWarning] = warning.Encode(warnings) }
			err = e(w, r.WithContext(query.WithWarnings(r.Context(), setWarnings)))
		}
		if err != nil {
			failure := h.report(r, err)
			h.answer(w, failure.Status, failure)
		}
	}
}

func (m methods) refuse(w http.ResponseWriter, r *http.Request) error {
	allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
	w.Header().Set("Allow", allowed)
	return api.CodeMethodNotAllowed.New(
		fmt.Sprintf("this route does not take %.16s", r.Method),
		"use "+allowed)
}

func noSuchRoute(_ http.ResponseWriter, r *http.Request) error {
	return api.CodeUnknownRoute.New(
		fmt.Sprintf("no route %.128q", r.URL.Path),
		"start from /v1/relations, or /v1/query?relation=NAME")
}

// mount wraps another package's handler, whose answers are short.
func (h *handler) mount(other http.Handler) endpoint {
	return func(w http.ResponseWriter, r *http.Request) error {
		h.setWriteDeadline(w)
		other.ServeHTTP(w, r)
		return nil
	}
}

// profile wraps a profiling handler. It gets no deadline, since the client chooses how long it takes.
func profile(serve http.HandlerFunc) endpoint {
	return func(w http.ResponseWriter, r *http.Request) error {
		serve(w, r)
		return nil
	}
}
