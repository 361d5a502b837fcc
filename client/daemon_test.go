package client_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
)

func TestEveryKindOfReadReportsItsWarnings(t *testing.T) {
	c := connect()
	defer c.Close()
	_, err := c.Insert(t.Context(), "typos", "zoë", api.Key("téléphone 100%\r\nX: y", "1"))
	require.NoError(t, err)
	var warnings []string
	ctx := client.WithWarnings(t.Context(), func(warning string) { warnings = append(warnings, warning) })
	req := client.From("typos")
	req.Kinds, req.MaxDegree = []string{"phöne"}, 10
	link := req
	link.From, link.To = "zoë", "zoë"

	for name, read := range map[string]func(){
		"query":   func() { must(collect(t, c.Query(ctx, req))) },
		"count":   func() { must(c.Count(ctx, req)) },
		"explain": func() { must(c.Explain(ctx, req)) },
		"groups":  func() { must(collect(t, c.Groups(ctx, req))) },
		"link":    func() { must(c.Link(ctx, link)) },
		"feed":    func() { require.NoError(t, c.RemoveFeed(ctx, must(c.AddFeed(ctx, "typos", req)).Name)) },
		"watch": func() {
			for _, err := range c.Watch(ctx, req) {
				require.NoError(t, err)
				break
			}
		},
	} {
		warnings = nil
		read()
		assert.Equal(t, []string{"no shared key has the kind \"phöne\"; the kinds are téléphone 100%\r\nX: y"}, warnings, name)
	}
	must(c.Drop(t.Context(), "typos"))
}

func TestAnAnswerThatFailsHalfwayHasACode(t *testing.T) {
	for name, proxy := range map[string]func(*http.Request){
		"in a trailer": func(*http.Request) {},
		"in a footer":  func(r *http.Request) { r.Header.Del("TE") },
	} {
		t.Run(name, func(t *testing.T) {
			b := querytest.New(t, query.DefaultLimits())
			b.Insert("hub", querytest.Hub(1000)...)
			handler := httpapi.New(b.Service, httpapi.Config{})
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				proxy(r)
				handler.ServeHTTP(w, r)
			}))
			defer server.Close()
			c := must(client.New(client.Config{URL: server.URL}))
			defer c.Close()
			req := client.From("hub")
			req.K, req.Format = 8, api.Arrow
			answer := must(c.Stream(t.Context(), req))
			defer answer.Close()

			b.CancelReads()
			_, err := io.Copy(io.Discard, answer)
			require.ErrorIs(t, err, io.ErrUnexpectedEOF)
			var reason *api.Error
			require.ErrorAs(t, err, &reason)
			assert.Equal(t, api.CodeReadMemoryFull, reason.Code)
			assert.Equal(t, http.StatusTooManyRequests, reason.Status)
			assert.True(t, reason.Retry)
		})
	}
}
