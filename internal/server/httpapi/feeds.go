package httpapi

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/openapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

// Feeds manages the feeds of a deployment.
type Feeds interface {
	List(context.Context, api.Request) (api.Feeds, error)
	Add(ctx context.Context, name string, r api.Request) (api.Feed, error)
	Remove(ctx context.Context, name string) error
	// Read always returns an error, which says why the lines ended.
	Read(ctx context.Context, name string, after api.FeedPosition, out query.Output) error
}

// feedEnd is the last line that a reader gets. It is an error together with its status.
type feedEnd struct {
	api.Error
	Status int `json:"status"`
}

var afterParam = []routes.Param{{Name: "after", Help: "the position of an earlier line, or start (the default), oldest or end"}}

func (h *handler) feedRoutes(feeds Feeds) []route {
	if feeds == nil {
		return nil
	}
	f := feedEndpoints{h, feeds}
	return []route{
		read(h, "GET /v1/feeds", "listFeeds", "All feeds, and the progress of each", routes.Relations, feeds.List),
		{
			pattern: "PUT /v1/feeds/{name}", name: "addFeed", summary: "Create a feed from a watch's parameters, with max_degree or member",
			takes: bodies{openapi.JSON[map[string]json.RawMessage]()}, gives: bodies{openapi.JSON[api.Feed]()}, serve: f.add,
		},
		{pattern: "DELETE /v1/feeds/{name}", name: "removeFeed", summary: "End a feed", serve: f.remove},
		{
			pattern: "GET /v1/feeds/{name}/lines", name: "readFeed", summary: "A feed's lines after a position, without end",
			params: afterParam, gives: bodies{openapi.Lines[api.FeedLine](), openapi.Lines[feedEnd]()}, serve: f.read,
		},
	}
}

type feedEndpoints struct {
	*handler
	feeds Feeds
}

func (f feedEndpoints) add(w http.ResponseWriter, r *http.Request) error {
	body, err := f.readBody(w, r)
	if err != nil {
		return err
	}
	request, err := routes.Feed.ParseJSON(body)
	if err != nil {
		return err
	}
	feed, err := f.feeds.Add(r.Context(), r.PathValue("name"), request)
	return f.answerWith(w, feed, err)
}

func (f feedEndpoints) remove(w http.ResponseWriter, r *http.Request) error {
	if err := f.feeds.Remove(r.Context(), r.PathValue("name")); err != nil {
		return err
	}
	f.setWriteDeadline(w)
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (f feedEndpoints) read(w http.ResponseWriter, r *http.Request) error {
	if err := onlyParameters(r, afterParam); err != nil {
		return err
	}
	values := r.URL.Query()
	if values.Has("after") && values.Get("after") == "" {
		return badRequest(`after: got "", want a position, start, oldest or end`, "correct it, or leave after out")
	}
	out := f.newStream(w, r, format.ContentType(api.NDJSON))
	defer out.close()
	err := f.feeds.Read(r.Context(), r.PathValue("name"), api.FeedPosition(values.Get("after")), out)
	if !out.begun {
		return err
	}
	reason := f.report(r, err)
	endWithLine(out, feedEnd{*reason, reason.Status})
	return nil
}
