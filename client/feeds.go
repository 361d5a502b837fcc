package client

import (
	"cmp"
	"context"
	"io"
	"iter"
	"net/http"
	"net/url"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/routes"
)

// AddFeed creates a feed from the request of a watch, which must have MaxDegree or Member.
// The feed begins with the current rows, unless req.SkipInitial is set. Adding it again
// changes nothing, so a service may do that at each start.
func (c *Client) AddFeed(ctx context.Context, name string, req api.Request) (api.Feed, error) {
	if err := api.CheckFeedName(name); err != nil {
		return api.Feed{}, err
	}
	return fetch[api.Feed](ctx, c, call{method: http.MethodPut, path: "/v1/feeds/" + name, body: routes.JSON(req)})
}

// Feeds lists all feeds.
func (c *Client) Feeds(ctx context.Context) (api.Feeds, error) {
	return fetch[api.Feeds](ctx, c, c.read("/v1/feeds", api.Request{}))
}

// RemoveFeed ends a feed.
func (c *Client) RemoveFeed(ctx context.Context, name string) error {
	if err := api.CheckFeedName(name); err != nil {
		return err
	}
	return c.discard(ctx, call{method: http.MethodDelete, path: "/v1/feeds/" + name})
}

// ReadFeed returns a feed's lines after a position, such as [api.FeedStart] or the position of an
// earlier line. If you save the position together with the results of processing the lines, a later
// read from any replica misses nothing. Delivery is at least once.
//
// Unless the caller stops early, the last thing yielded is an error. If that is an
// [*api.Error] with a status below 500 and without Retry, the feed has ended or the
// position is too old. After any other error, read again from the last position.
func (c *Client) ReadFeed(ctx context.Context, name string, after api.FeedPosition) iter.Seq2[api.FeedLine, error] {
	return decodeLines(func() (io.ReadCloser, error) {
		if err := api.CheckFeedName(name); err != nil {
			return nil, err
		}
		read := call{method: http.MethodGet, path: "/v1/feeds/" + name + "/lines", params: url.Values{"after": {string(cmp.Or(after, api.FeedStart))}}}
		resp, err := c.do(ctx, read) //nolint:bodyclose // decodeLines closes it
		if err != nil {
			return nil, err
		}
		return endless{resp.Body, ctx}, nil
	}, decodeFeedLine)
}
