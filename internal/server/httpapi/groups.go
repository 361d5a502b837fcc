package httpapi

import (
	"net/http"

	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/routes"
)

func (h *handler) groups(w http.ResponseWriter, r *http.Request) error {
	request, err := parse(routes.Groups, r)
	switch {
	case err != nil:
		return err
	case request.Explain:
		plan, err := query.Ask(h.service, query.ExplainGroups)(r.Context(), request)
		return h.answerWith(w, plan, err)
	case request.Count:
		count, err := query.Ask(h.service, query.CountGroups)(r.Context(), request)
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
		plan, err := query.Ask(h.service, query.ExplainLink)(r.Context(), request)
		return h.answerWith(w, plan, err)
	}
	link, err := query.Ask(h.service, query.Link)(r.Context(), request)
	return h.answerWith(w, link, err)
}
