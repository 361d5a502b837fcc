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

// A route is a row of the routing table, which is used both to serve the API and to generate its
// OpenAPI document.
type route struct {
	// pattern is the method and the path. name is what a generated client calls the route.
	pattern, name, summary string
	audience               audience
	// params lists the URL parameters. A write request with any other parameter is refused.
	params, headers []routes.Param
	// takes and gives list the forms of the request body and of the response body. A route with no
	// response body answers 204.
	takes, gives bodies
	serve        endpoint
}

type bodies = []openapi.Body

// table lists every route of a daemon with this configuration.
func (h *handler) table(c Config) []route {
	s := h.service
	table := []route{
		{
			pattern: "GET /v1/query", name: "query", summary: "The members who share a key, or the number of such rows",
			params: routes.Query.Params(), gives: rowsOf[row](openapi.JSON[api.Count]()), serve: h.query,
		},
		read(h, "GET /v1/explain", "explain", "How a query would run, and why", routes.Explain, s.Explain),
		{
			pattern: "GET /v1/groups", name: "groups", summary: "The groups that chains of pairs connect, their number or their plan",
			params: routes.Groups.Params(), gives: rowsOf[api.GroupRow](openapi.JSON[api.Count](), openapi.JSON[api.Explanation]()), serve: h.groups,
		},
		{
			pattern: "GET /v1/link", name: "link", summary: "A shortest chain between two members, or its plan",
			params: routes.Link.Params(), gives: bodies{openapi.JSON[api.Link](), openapi.JSON[api.Explanation]()}, serve: h.link,
		},
		{
			pattern: "GET /v1/watch", name: "watch", summary: "The changes to a query's pairs, without end",
			params: routes.Watch.Params(), gives: bodies{openapi.Lines[api.Change](), openapi.Lines[api.Error]()}, serve: h.watch,
		},

		read(h, "GET /v1/relations", "listRelations", "The statistics of all relations", routes.Relations, s.Relations),
		read(h, "GET /v1/relations/{name}", "getRelation", "A relation's statistics", routes.Stats, s.Stats),
		read(h, "GET /v1/relations/{name}/hubs", "hubs", "The largest keys", routes.Hubs, s.Hubs),
		read(h, "GET /v1/relations/{name}/degrees", "degrees", "How many keys have each degree", routes.Stats, s.Degrees),
		{
			pattern: "GET /v1/relations/{name}/tuples", name: "tuples", summary: "A relation's tuples",
			params: routes.Tuples.Params(), gives: rowsOf[tuple](), serve: h.tuples,
		},
		{
			pattern: "POST /v1/relations/{name}/events", name: "publish", summary: "Store events, all at one sequence", audience: writers,
			headers: publishHeaders, takes: bodies{openapi.JSON[[]event](), openapi.JSON[event](), openapi.Lines[event]()},
			gives: bodies{openapi.JSON[api.Ack]()}, serve: h.publish,
		},
		read(h, "GET /v1/relations/{name}/settings", "getSettings", "A relation's settings", routes.Stats, s.Settings),
		{
			pattern: "PUT /v1/relations/{name}/settings", name: "setSettings", summary: "Set or end a relation's ttl, and create the relation if it does not exist",
			takes: bodies{openapi.JSON[api.Settings]()}, gives: bodies{openapi.JSON[api.Ack]()}, serve: h.set,
		},
		{
			pattern: "DELETE /v1/relations/{name}", name: "dropRelation", summary: "Remove a relation",
			gives: bodies{openapi.JSON[api.Ack]()}, serve: h.drop,
		},
		read(h, "GET /v1/rejected", "rejected", "The latest events that were skipped", routes.Relations, s.Rejected),

		read(h, "GET /v1/snapshots", "listSnapshots", "The live pins, oldest first", routes.Relations, s.Snapshots),
		{
			pattern: "POST /v1/snapshots", name: "pinSnapshot", summary: "Keep the latest snapshot on every replica",
			params: []routes.Param{{Name: "ttl", Help: "for how long: 10m by default, and at most 24h"}},
			gives:  bodies{openapi.JSON[api.Pin]()}, serve: h.pin,
		},
		{pattern: "DELETE /v1/snapshots/{id}", name: "releaseSnapshot", summary: "Release a pin", serve: h.unpin},

		h.healthRoute(),
		{
			pattern: "GET /readyz", name: "readiness", summary: "Whether the daemon is healthy and caught up, or else why not", audience: anyone,
			gives: bodies{openapi.JSON[status]()}, serve: h.readiness,
		},
		{
			pattern: "GET /openapi.json", name: "openAPI", summary: "This document", audience: anyoneOrLink,
			gives: bodies{openapi.JSON[json.RawMessage]()}, serve: h.openAPI,
		},
	}
	return slices.Concat(table, h.feedRoutes(c.Feeds), h.extras(c))
}

func (h *handler) healthRoute() route {
	return route{
		pattern: "GET /healthz", name: "health", summary: "Whether the daemon is alive", audience: anyone,
		gives: bodies{openapi.JSON[status]()}, serve: h.health,
	}
}

// extras returns the routes that a configuration may leave out.
func (h *handler) extras(c Config) (table []route) {
	add := func(pattern, name, summary string, to audience, contentType string, serve endpoint) {
		table = append(table, route{pattern: pattern, name: name, summary: summary, audience: to, gives: bodies{openapi.Bytes(contentType)}, serve: serve})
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
		add("GET /{$}", "console", "The console", anyoneOrLink, "text/html", h.mount(c.Console))
		add("GET /static/{file...}", "consoleFile", "A file of the console", anyone, "*/*", h.mount(c.Console))
	}
	if c.Profiles {
		add("GET /debug/pprof/{kind...}", "profile", "One of Go's profiles", owners, "*/*", profile(pprof.Index))
		add("GET /debug/pprof/profile", "cpuProfile", "Go's profile of processor time", owners, binary, profile(pprof.Profile))
		add("GET /debug/pprof/trace", "trace", "Go's execution trace", owners, binary, profile(pprof.Trace))
	}
	return table
}

// read returns the route of a read whose answer is one JSON value.
func read[T any](h *handler, pattern, name, summary string, kind routes.Route, call func(context.Context, api.Request) (T, error)) route {
	serve := func(w http.ResponseWriter, r *http.Request) error {
		request, err := parse(kind, r)
		if err != nil {
			return err
		}
		body, err := call(r.Context(), request)
		return h.answerWith(w, body, err)
	}
	return route{pattern: pattern, name: name, summary: summary, params: kind.Params(), gives: bodies{openapi.JSON[T]()}, serve: serve}
}
