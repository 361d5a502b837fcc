package client

import (
	"context"
	"net/http"

	"github.com/costar-db/costar/api"
)

// Upgrade moves the deployment to the newest protocol version that the daemon
// knows. It is refused with [api.CodeOlderDaemon] while an older daemon is running.
// An upgrade cannot be undone, and repeating it does nothing.
func (c *Client) Upgrade(ctx context.Context) (api.Upgrade, error) {
	return fetch[api.Upgrade](ctx, c, call{method: http.MethodPost, path: "/v1/upgrade"})
}
