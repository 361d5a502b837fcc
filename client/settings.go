package client

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/costar-db/costar/api"
)

// Set replaces a relation's settings, creating the relation if need be.
func (c *Client) Set(ctx context.Context, relation string, s api.Settings) (api.Ack, error) {
	body, err := json.Marshal(s)
	if err != nil {
		return api.Ack{}, err
	}
	return c.write(ctx, relation, call{method: http.MethodPut, path: "/settings", body: body})
}

// Settings returns the settings of the request's one relation.
func (c *Client) Settings(ctx context.Context, req api.Request) (api.Settings, error) {
	return fetchRelation[api.Settings](ctx, c, "/settings", req)
}
