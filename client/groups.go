package client

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/costar-db/costar/api"
)

// Groups returns a row for each member of the request's groups. The rows of one group
// are consecutive. The iterator behaves like that of [Client.Query].
func (c *Client) Groups(ctx context.Context, req api.Request) iter.Seq2[api.GroupRow, error] {
	req.Format = api.NDJSON
	return decodeLines(func() (io.ReadCloser, error) { return c.StreamGroups(ctx, req) }, decodeJSON[api.GroupRow])
}

// StreamGroups returns the rows of [Client.Groups] in req.Format. The caller must close the stream.
func (c *Client) StreamGroups(ctx context.Context, req api.Request) (*Stream, error) {
	if req.Count || req.Explain {
		return nil, errors.New("a count or a plan has no rows: call CountGroups or ExplainGroups")
	}
	return c.open(ctx, c.read("/v1/groups", req))
}

// CountGroups returns the number of the request's groups.
func (c *Client) CountGroups(ctx context.Context, req api.Request) (api.Count, error) {
	req.Count, req.Explain = true, false
	return fetch[api.Count](ctx, c, c.read("/v1/groups", req))
}

// ExplainGroups is like [Client.Explain], but for groups.
func (c *Client) ExplainGroups(ctx context.Context, req api.Request) (api.Explanation, error) {
	req.Explain = true
	return fetch[api.Explanation](ctx, c, c.read("/v1/groups", req))
}

// Link returns a shortest chain of pairs from req.From to req.To.
func (c *Client) Link(ctx context.Context, req api.Request) (api.Link, error) {
	req.Explain = false
	return fetch[api.Link](ctx, c, c.read("/v1/link", req))
}

// ExplainLink is like [Client.Explain], but for a link.
func (c *Client) ExplainLink(ctx context.Context, req api.Request) (api.Explanation, error) {
	req.Explain = true
	return fetch[api.Explanation](ctx, c, c.read("/v1/link", req))
}
