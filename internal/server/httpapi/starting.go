package httpapi

import (
	"net/http"

	"github.com/costar-db/costar/api"
)

var errStarting = api.CodeNotReady.New(
	"costar is starting, and waits for NATS",
	"try again shortly; if this lasts, see the daemon's log and check the NATS server")

// Starting returns the handler of a daemon that has no query service yet. It reports the daemon as
// alive but not ready.
func Starting(c Config) http.Handler {
	h := newHandler(nil, c)
	mux := h.newMux(h.healthRoute())
	mux.Handle("/", h.serve(anyoneOrLink, func(http.ResponseWriter, *http.Request) error { return errStarting }))
	return mux
}
