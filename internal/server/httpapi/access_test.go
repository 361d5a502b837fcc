package httpapi_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/tokens"
)

var (
	openRoutes    = []string{"GET /healthz", "GET /readyz", "GET /openapi.json", "GET /", "GET /static/app.js"}
	guardedRoutes = []string{
		"GET /v1/query?relation=logins", "GET /v1/explain?relation=logins", "GET /v1/watch?relation=logins",
		"GET /v1/relations", "GET /v1/relations/logins", "GET /v1/relations/logins/hubs", "GET /v1/relations/logins/degrees",
		"GET /v1/relations/logins/tuples", "GET /v1/rejected", "GET /metrics", "GET /v1/backup", "GET /debug/pprof/heap", "GET /debug/pprof/trace?seconds=0.01",
		postEvents, "POST /v1/snapshots", "DELETE /v1/snapshots/PIN", "DELETE /v1/relations/logins",
	}
)

// fullSite returns a test server with the optional routes for metrics, the console, profiles and backups.
func fullSite(t *testing.T, c httpapi.Config) *site {
	page := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "page") })
	c.Metrics, c.Console, c.Profiles = page, page, true
	c.Backup = func(_ context.Context, out query.Output) error { return out.Begin(1) }
	return newSite(t, c)
}

func TestTheTokenGuardsAllButTheOpenRoutes(t *testing.T) {
	s := fullSite(t, httpapi.Config{Tokens: tokens.Set{Owner: "s3cret"}})
	for _, line := range openRoutes {
		s.do(line, "").ok()
	}
	for _, line := range append([]string{"GET /unknown", "GET /static/../metrics"}, guardedRoutes...) {
		for _, wrong := range []string{"", "Bearer", "Bearer s3cre", "Bearer s3crets", "Bearer S3CRET", "Basic s3cret", "s3cret"} {
			a := s.do(line, insertErin, "Authorization: "+wrong)
			assert.NotContains(t, a.refused(http.StatusUnauthorized), "s3cre")
			assert.Contains(t, a.Header.Get("WWW-Authenticate"), "Bearer")
		}
	}
	assert.EqualValues(t, 1, s.Store.Seq())
	pin, err := s.Pin(t.Context(), time.Minute)
	require.NoError(t, err)
	for _, line := range guardedRoutes {
		line = strings.Replace(line, "PIN", pin.ID, 1)
		assert.Less(t, s.do(line, insertErin, "Authorization: bearer s3cret").StatusCode, 300, line)
	}
}

func TestTheReadAndWriteTokensAllowNothingElse(t *testing.T) {
	s := fullSite(t, httpapi.Config{Tokens: tokens.Set{Reader: "r", Writer: "w"}})
	for _, line := range guardedRoutes {
		s.do(line, insertErin, "Authorization: Bearer ").refused(http.StatusUnauthorized)
		for token, allowed := range map[string]bool{
			"r": strings.HasPrefix(line, "GET") && !strings.Contains(line, "pprof") && !strings.Contains(line, "backup"),
			"w": line == postEvents,
		} {
			if a := s.do(line, insertErin, "Authorization: Bearer "+token); allowed {
				assert.Equal(t, http.StatusOK, a.StatusCode, line)
			} else {
				assert.Contains(t, a.refused(http.StatusForbidden), "this token may only", line)
			}
		}
	}
	assert.EqualValues(t, 2, s.Store.Seq())
}

// The names here are only ever sent in the Host header, to the test's own port.
func TestOnlyKnownHostNamesAreAnswered(t *testing.T) {
	s := fullSite(t, httpapi.Config{AllowHosts: []string{"Costar", " db.example:7827"}})
	for _, host := range []string{"localhost", "LOCALHOST.:1", "127.0.0.1:7827", "[::1]:7827", "[::1]", "192.0.2.7", "costar:7827", "db.example"} {
		s.get("/v1/relations", "Host: "+host).ok()
	}
	for _, host := range []string{"other.example", "localhost.other.example", "127.0.0.1.other.example", "costar.other.example:7827"} {
		for _, line := range append(openRoutes, guardedRoutes...) {
			assert.Contains(t, s.do(line, insertErin, "Host: "+host).refused(http.StatusForbidden), "other.example")
		}
	}
	assert.EqualValues(t, 1, s.Store.Seq())
	newSite(t, httpapi.Config{AllowHosts: []string{"*"}}).get("/v1/relations", "Host: other.example").ok()
}

func TestAForeignPageCanNeitherReadNorWrite(t *testing.T) {
	s := fullSite(t, httpapi.Config{})
	for _, header := range []string{
		"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site",
		"Origin: https://other.example", "Origin: null", "Origin: http://127.0.0.1:1",
	} {
		for _, line := range append(openRoutes, guardedRoutes...) {
			a := s.do(line, insertErin, header)
			a.refused(http.StatusForbidden)
			assert.Empty(t, a.Header.Get("Access-Control-Allow-Origin"))
		}
	}
	assert.EqualValues(t, 1, s.Store.Seq())

	link := []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Mode: navigate"}
	s.get("/", link...).ok()
	s.get("/v1/relations", link...).refused(http.StatusForbidden)

	for _, own := range []string{"Sec-Fetch-Site: same-origin", "Sec-Fetch-Site: none", "Origin: " + s.server.URL} {
		s.do(postEvents, insertErin, own).ok()
	}
}

func TestBrowsersAreToldNotToRunOrKeepAnswers(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	for _, path := range []string{"/v1/query?relation=logins", "/v1/relations", "/<script>"} {
		header := s.get(path).Header
		assert.Equal(t, "nosniff", header.Get("X-Content-Type-Options"))
		assert.Equal(t, "no-store", header.Get("Cache-Control"))
		assert.Equal(t, "same-origin", header.Get("Cross-Origin-Resource-Policy"))
		assert.Contains(t, header.Get("Content-Security-Policy"), "default-src 'none'")
	}
}
