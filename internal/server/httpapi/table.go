package httpapi

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/pprof"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/openapi"
	"github.com/costar-db/costar/internal/wire/routes"
)

// A route is a row of the table that both serves and describes the API.
type route struct {
	// at is the method and the path, and name what a generated client calls them.
	at, name, about string
	to              audience
	// params are those of the URL. A write that gets any other is refused.
	params, headers []routes.Param
	// takes and gives list the forms of the body and of the answer. No answer means 204.
	takes, gives bodies
	serve        endpoint
}

type bodies = []openapi.Body

// table lists every route of a daemon with this configuration.
func (h *handler) table(c Config) []route {
	s := h.service
	table := []route{
		{
			at: "GET /v1/query", name: "query", about: "The members who share a key, or the number of such rows",
			params: routes.Query.Params(), gives: rowsOf[row](openapi.JSON[api.Count]()), serve: h.query,
		},
		read(h, "GET /v1/explain", "explain", "How a query would run, and why", routes.Explain, s.Explain),
		{
			at: "GET /v1/groups", name: "groups", about: "The groups that chains of pairs connect, their number or their plan",
			params: routes.Groups.Params(), gives: rowsOf[api.GroupRow](openapi.JSON[api.Count](), openapi.JSON[api.Explanation]()), serve: h.groups,
		},
		{
			at: "GET /v1/link", name: "link", about: "A shortest chain between two members, or its plan",
			params: routes.Link.Params(), gives: bodies{openapi.JSON[api.Link](), openapi.JSON[api.Explanation]()}, serve: h.link,
		},
		{
			at: "GET /v1/watch", name: "watch", about: "The changes to a query's pairs, without end",
			params: routes.Watch.Params(), gives: bodies{openapi.Lines[api.Change](), openapi.Lines[api.Error]()}, serve: h.watch,
		},

		read(h, "GET /v1/relations", "listRelations", "The figures of all relations", routes.Relations, s.Relations),
		read(h, "GET /v1/relations/{name}", "getRelation", "A relation's figures", routes.Stats, s.Stats),
		read(h, "GET /v1/relations/{name}/hubs", "hubs", "The largest keys", routes.Hubs, s.Hubs),
		read(h, "GET /v1/relations/{name}/degrees", "degrees", "How many keys have each degree", routes.Stats, s.Degrees),
		{
			at: "GET /v1/relations/{name}/tuples", name: "tuples", about: "A relation's tuples",
			params: routes.Tuples.Params(), gives: rowsOf[tuple](), serve: h.tuples,
		},
		{
			at: "POST /v1/relations/{name}/events", name: "publish", about: "Store events, all at one sequence", to: writers,
			headers: publishHeaders, takes: bodies{openapi.JSON[[]event](), openapi.JSON[event](), openapi.Lines[event]()},
			gives: bodies{openapi.JSON[api.Ack]()}, serve: h.publish,
		},
		read(h, "GET /v1/relations/{name}/settings", "getSettings", "A relation's settings", routes.Stats, s.Settings),
		{
			at: "PUT /v1/relations/{name}/settings", name: "setSettings", about: "Set or end a relation's ttl, and create it if need be",
			takes: bodies{openapi.JSON[api.Settings]()}, gives: bodies{openapi.JSON[api.Ack]()}, serve: h.set,
		},
		{
			at: "DELETE /v1/relations/{name}", name: "dropRelation", about: "Remove a relation",
			gives: bodies{openapi.JSON[api.Ack]()}, serve: h.drop,
		},
		read(h, "GET /v1/rejected", "rejected", "The latest events that were skipped", routes.Relations, s.Rejected),

		read(h, "GET /v1/snapshots", "listSnapshots", "The live pins, oldest first", routes.Relations, s.Snapshots),
		{
			at: "POST /v1/snapshots", name: "pinSnapshot", about: "Keep the latest snapshot on every replica",
			params: []routes.Param{{Name: "ttl", Help: "for how long: 10m by default, and at most 24h"}},
			gives:  bodies{openapi.JSON[api.Pin]()}, serve: h.pin,
		},
		{at: "DELETE /v1/snapshots/{id}", name: "releaseSnapshot", about: "Release a pin", serve: h.unpin},

		h.healthRoute(),
		{
			at: "GET /readyz", name: "readiness", about: "Whether the daemon is caught up and sound, or else why not", to: anyProgram,
			gives: bodies{openapi.JSON[status]()}, serve: h.readiness,
		},
		{
			at: "GET /openapi.json", name: "openAPI", about: "This document", to: anyLink,
			gives: bodies{openapi.JSON[json.RawMessage]()}, serve: h.openAPI,
		},
	}
	return slices.Concat(table, h.feedRoutes(c.Feeds), h.extras(c))
}

func (h *handler) healthRoute() route {
	return route{
		at: "GET /healthz", name: "health", about: "Whether the daemon is alive", to: anyProgram,
		gives: bodies{openapi.JSON[status]()}, serve: h.health,
	}
}

// extras are the routes that a configuration may leave out.
func (h *handler) extras(c Config) (table []route) {
	add := func(at, name, about string, to audience, contentType string, serve endpoint) {
		table = append(table, route{at: at, name: name, about: about, to: to, gives: bodies{openapi.Bytes(contentType)}, serve: serve})
	}
	const binary = "application/octet-stream"
	if c.Backup != nil {
		add("GET /v1/backup", "backup", "A checkpoint of all relations", owners, binary, h.backup(c.Backup))
	}
	if c.Upgrade != nil {
		table = append(table, h.upgradeRoute(c.Upgrade))
	}
	if c.Metrics != nil {
		add("GET /metrics", "metrics", "Metrics for Prometheus", tokenHolders, "text/plain", h.mount(c.Metrics))
	}
	if c.Console != nil {
		add("GET /{$}", "console", "The console", anyLink, "text/html", h.mount(c.Console))
		add("GET /static/{file...}", "consoleFile", "A file of the console", anyProgram, "*/*", h.mount(c.Console))
	}
	if c.Profiles {
		add("GET /debug/pprof/{kind...}", "profile", "One of Go's profiles", owners, "*/*", profile(pprof.Index))
		add("GET /debug/pprof/profile", "cpuProfile", "Go's profile of processor time", owners, binary, profile(pprof.Profile))
		add("GET /debug/pprof/trace", "trace", "Go's execution trace", owners, binary, profile(pprof.Trace))
	}
	return table
}

// read makes the route of a read whose answer is one JSON value.
func read[T any](h *handler, at, name, about string, kind routes.Route, call func(context.Context, api.Request) (T, error)) route {
	serve := func(w http.ResponseWriter, r *http.Request) error {
		request, err := parse(kind, r)
		if err != nil {
			return err
		}
		body, err := call(r.Context(), request)
		return h.answerWith(w, body, err)
	}
	return route{at: at, name: name, about: about, params: kind.Params(), gives: bodies{openapi.JSON[T]()}, serve: serve}
}
