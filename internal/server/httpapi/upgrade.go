package httpapi

import (
	"context"
	"net/http"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/openapi"
)

// upgradeRoute returns the route that raises the deployment's protocol version.
func (h *handler) upgradeRoute(upgrade func(context.Context) (api.Upgrade, error)) route {
	serve := func(w http.ResponseWriter, r *http.Request) error {
		done, err := upgrade(r.Context())
		return h.answerWith(w, done, err)
	}
	return route{
		pattern: "POST /v1/upgrade", name: "upgrade", summary: "Move the deployment to the newest protocol version", audience: owners,
		gives: bodies{openapi.JSON[api.Upgrade]()}, serve: serve,
	}
}
