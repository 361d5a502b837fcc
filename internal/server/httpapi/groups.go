package httpapi

import (
	"net/http"

	"github.com/costar-db/costar/internal/wire/routes"
)

func (h *handler) groups(w http.ResponseWriter, r *http.Request) error {
	request, err := parse(routes.Groups, r)
	switch {
	case err != nil:
		return err
	case request.Explain:
		plan, err := h.service.ExplainGroups(r.Context(), request)
		return h.answerWith(w, plan, err)
	case request.Count:
		count, err := h.service.CountGroups(r.Context(), request)
		return h.answerWithCount(w, count, err)
	}
	return h.rows(w, r, request, h.service.Groups)
}

func (h *handler) link(w http.ResponseWriter, r *http.Request) error {
	request, err := parse(routes.Link, r)
	switch {
	case err != nil:
		return err
	case request.Explain:
		plan, err := h.service.ExplainLink(r.Context(), request)
		return h.answerWith(w, plan, err)
	}
	link, err := h.service.Link(r.Context(), request)
	return h.answerWith(w, link, err)
}
