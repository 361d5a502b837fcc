package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/costar-db/costar/api"
)

func (h *handler) set(w http.ResponseWriter, r *http.Request) error {
	const hint = `send {"ttl":"30d"}, or {"ttl":null} to keep tuples forever`
	body, err := h.readBody(w, r)
	if err != nil {
		return err
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(body, &fields) != nil {
		return api.CodeInvalidRequest.New("the settings must be a JSON object", hint)
	}
	for name := range fields {
		if name != "ttl" {
			return badRequest(fmt.Sprintf("unknown setting %.64q", name), hint)
		}
	}
	var settings api.Settings
	if fields["ttl"] == nil {
		return badRequest("ttl: is missing", hint)
	} else if err := json.Unmarshal(fields["ttl"], &settings.TTL); err != nil {
		return badRequest("ttl: "+err.Error(), hint)
	}
	ack, err := h.service.Set(r.Context(), r.PathValue("name"), settings)
	return h.answerWith(w, ack, err)
}
