package client

import (
	"context"
	"errors"
	"net/http"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/routes"
)

// From returns a request over the named relations. Name one for a self-join or for a
// relation's statistics, or else one for each column.
func From(relations ...string) api.Request {
	var req api.Request
	for _, name := range relations {
		req.Relations = append(req.Relations, enum.Input{Name: name})
	}
	return req
}

// Count returns the number of rows in a query's answer, without listing them.
func (c *Client) Count(ctx context.Context, req api.Request) (api.Count, error) {
	req.Count = true
	return fetch[api.Count](ctx, c, c.read("/v1/query", req))
}

// Explain returns a query's plan. With req.Analyze it also runs the query.
func (c *Client) Explain(ctx context.Context, req api.Request) (api.Explanation, error) {
	return fetch[api.Explanation](ctx, c, c.read("/v1/explain", req))
}

// Relations returns the statistics of all relations. Only req.MinSeq and
// req.Snapshot may be set.
func (c *Client) Relations(ctx context.Context, req api.Request) (api.Relations, error) {
	return fetch[api.Relations](ctx, c, c.read("/v1/relations", req))
}

// Stats returns the statistics of the request's one relation.
func (c *Client) Stats(ctx context.Context, req api.Request) (api.Relation, error) {
	return fetchRelation[api.Relation](ctx, c, "", req)
}

// Hubs returns the req.Top largest keys of the request's one relation.
func (c *Client) Hubs(ctx context.Context, req api.Request) (api.Hubs, error) {
	return fetchRelation[api.Hubs](ctx, c, "/hubs", req)
}

// Degrees returns the distribution of key degrees in the request's one relation.
func (c *Client) Degrees(ctx context.Context, req api.Request) (api.Degrees, error) {
	return fetchRelation[api.Degrees](ctx, c, "/degrees", req)
}

// Rejected returns the most recent events that the daemon skipped.
func (c *Client) Rejected(ctx context.Context) (api.Rejections, error) {
	return fetch[api.Rejections](ctx, c, c.read("/v1/rejected", api.Request{}))
}

// Snapshots lists the pinned snapshots that have not expired or been released, oldest first.
func (c *Client) Snapshots(ctx context.Context) (api.Snapshots, error) {
	return fetch[api.Snapshots](ctx, c, c.read("/v1/snapshots", api.Request{}))
}

// read returns the call for a request, and makes it wait for the client's own writes.
func (c *Client) read(path string, req api.Request) call {
	if req.Snapshot == "" {
		req.MinSeq = max(req.MinSeq, c.lastWrite.Load())
	}
	return call{method: http.MethodGet, path: path, params: routes.Values(req)}
}

// readRelation is like read, but for the routes that name their relation in the path.
func (c *Client) readRelation(suffix string, req api.Request) (call, error) {
	if len(req.Relations) != 1 || req.Relations[0].Flip {
		return call{}, errors.New("the request must name exactly one relation, not flipped")
	}
	path, err := relationPath(req.Relations[0].Name, suffix)
	req.Relations = nil
	return c.read(path, req), err
}

func fetchRelation[T any](ctx context.Context, c *Client, suffix string, req api.Request) (T, error) {
	call, err := c.readRelation(suffix, req)
	if err != nil {
		var none T
		return none, err
	}
	return fetch[T](ctx, c, call)
}
