package httpapi

import (
	"context"
	"crypto/rand"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/footer"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

func (h *handler) query(w http.ResponseWriter, r *http.Request) error {
	request, err := parse(routes.Query, r)
	if err != nil {
		return err
	}
	if request.Count {
		count, err := h.service.Count(r.Context(), request)
		return h.answerWithCount(w, count, err)
	}
	return h.rows(w, r, request, h.service.Rows)
}

func (h *handler) answerWithCount(w http.ResponseWriter, count api.Count, err error) error {
	if err == nil {
		w.Header().Set(api.HeaderSeq, strconv.FormatUint(count.Seq, 10))
	}
	return h.answerWith(w, count, err)
}

func (h *handler) tuples(w http.ResponseWriter, r *http.Request) error {
	request, err := parse(routes.Tuples, r)
	if err != nil {
		return err
	}
	return h.rows(w, r, request, h.service.Tuples)
}

// A rowSource is a method of the service that streams rows.
type rowSource func(context.Context, api.Request, query.Output) (format.Result, error)

func (h *handler) rows(w http.ResponseWriter, r *http.Request, request api.Request, source rowSource) error {
	out := h.newStream(w, r, format.ContentType(request.Format), api.TrailerRows, api.TrailerGuarded, api.TrailerError)
	defer out.close()
	out.isLikelyShort = request.Member != ""
	// TE is a hop-by-hop header, so it is missing behind a proxy that drops trailers.
	checksEnd := r.Header.Get(footer.Header) != ""
	if checksEnd && !strings.Contains(r.Header.Get("TE"), "trailers") {
		out.footerWord = rand.Text()
	}
	result, err := source(r.Context(), request, out)
	if !out.begun {
		return err
	}
	if r.Method == http.MethodHead {
		return nil
	}
	if err == nil && out.footerWord != "" {
		_, err = out.Write(footer.Footer{Rows: result.Rows, Guarded: result.Guarded}.Encode(out.footerWord))
	}
	if err != nil {
		out.fail(h.report(r, err), checksEnd)
		return nil
	}
	out.stopCoalescing(false) // The timer's flush must not race with setting the trailers.
	w.Header().Set(api.TrailerRows, strconv.FormatUint(result.Rows, 10))
	if result.Guarded {
		w.Header().Set(api.TrailerGuarded, "true")
	}
	return nil
}

func (h *handler) watch(w http.ResponseWriter, r *http.Request) error {
	request, err := parse(routes.Watch, r)
	if err != nil {
		return err
	}
	out := h.newStream(w, r, format.ContentType(api.NDJSON))
	defer out.close()
	err = h.service.Watch(r.Context(), request, out)
	if !out.begun {
		return err
	}
	endWithLine(out, h.report(r, err))
	return nil
}

type status struct {
	Status string `json:"status"`
}

func (h *handler) health(w http.ResponseWriter, _ *http.Request) error {
	h.answer(w, http.StatusOK, status{"alive"})
	return nil
}

func (h *handler) readiness(w http.ResponseWriter, _ *http.Request) error {
	if err := h.service.Ready(); err != nil {
		h.answer(w, http.StatusServiceUnavailable, query.AsError(err))
		return nil
	}
	h.answer(w, http.StatusOK, status{"ready"})
	return nil
}

// parse reads a request from the URL, whose path may name the relation.
func parse(route routes.Route, r *http.Request) (api.Request, error) {
	values, err := parameters(r)
	if err != nil {
		return api.Request{}, err
	}
	if name := r.PathValue("name"); name != "" {
		return route.ParseFor(name, values)
	}
	return route.Parse(values)
}

// parameters is like URL.Query, but fails on a parameter that it cannot parse.
// Silently dropping a filter would answer a different question.
func parameters(r *http.Request) (url.Values, error) {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, badRequest("cannot read the parameters: "+err.Error(), "percent-encode each value, as curl -G --data-urlencode does")
	}
	return values, nil
}

func badRequest(message, hint string) *api.Error {
	return api.CodeInvalidParameter.New(message, hint)
}
