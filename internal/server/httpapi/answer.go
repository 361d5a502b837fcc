package httpapi

import (
	"encoding/json"
	"net/http"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
)

// answer sends a JSON body.
func (h *handler) answer(w http.ResponseWriter, status int, body any) {
	h.setWriteDeadline(w)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // This fails only if the client has gone.
}

// answerWith sends the result of a call to the service, or returns its error.
func (h *handler) answerWith(w http.ResponseWriter, body any, err error) error {
	if err == nil {
		h.answer(w, http.StatusOK, body)
	}
	return err
}

// setWriteDeadline bounds the time that a short answer waits for its reader.
func (h *handler) setWriteDeadline(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(h.stall))
}

// report logs err if it is the daemon's fault, and returns it for the client.
// The log gets the route's pattern and not the URL, which holds users' values.
func (h *handler) report(r *http.Request, err error) *api.Error {
	failure := query.AsError(err)
	if failure.Status == http.StatusInternalServerError {
		h.log.Error("request failed", zap.String("route", r.Pattern), zap.Error(err))
	}
	return failure
}
