package daemon

import (
	"bufio"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// This test fails unless it calls every route in each of its formats.
func TestRealAnswersAreAsDescribed(t *testing.T) {
	config := embeddedConfig(t)
	config.Profiles = true
	c := newContract(start(t, config))
	_, err := testbed.Connect(t, c.NATSURL()).Publish(patient(t), "costar.events.r", []byte("no event"))
	require.NoError(t, err)

	c.ok("POST /v1/relations/r/events", `[{"op":"insert","x":"a","y":"k"},{"op":"insert","x":"b","y":"k"}]`)
	c.ok("POST /v1/relations/r/events", `{"op":"insert","x":"c","y":"k"}`)
	c.ok("PUT /v1/relations/records/settings", `{"ttl":"30d"}`)
	c.ok("POST /v1/relations/records/events", `[{"op":"put","id":"1","at":"2999-01-01T00:00:00Z","tuples":[["a","k"]]},
		{"op":"position","source":"table","mapping":"m","to":"1"}]`)
	c.ok("PUT /v1/feeds/f", `{"relation":"r","max_degree":9,"with":["shared","keys"]}`)
	pin := decoded[api.Pin](t, c.ok("POST /v1/snapshots?ttl=1m", ""))
	for _, path := range []string{"/v1/query?relation=r&", "/v1/groups?relation=r&", "/v1/relations/r/tuples?"} {
		for _, format := range c.choices("/v1/query", "format") {
			c.ok("GET "+path+"format="+format, "")
		}
	}
	for _, path := range []string{
		"/v1/query?relation=r&k=8&limit=1", "/v1/query?relation=r,r:flip&shape=path", "/v1/query?relation=r&count=true",
		"/v1/query?relation=r&skip_key=x&skip_key=y&min_jaccard=0.5&with=" + strings.Join(c.choices("/v1/query", "with"), ","),
		"/v1/explain?relation=r", "/v1/explain?relation=r&min_shared=2&analyze=true",
		"/v1/groups?relation=r&count=true", "/v1/groups?relation=r&explain=true",
		"/v1/link?relation=r&from=a&to=b", "/v1/link?relation=r&from=a&to=z", "/v1/link?relation=r&from=a&to=b&explain=true",
		"/v1/watch?relation=r&initial=true&with=shared,keys", "/v1/feeds/f/lines?after=start", "/v1/feeds",
		"/v1/relations", "/v1/relations/r?snapshot=" + pin.ID, "/v1/relations/r/hubs?top=1", "/v1/relations/r/degrees",
		"/v1/relations/r/settings", "/v1/relations/records/settings", "/v1/relations/records",
		"/v1/rejected", "/v1/snapshots", "/v1/backup",
		"/healthz", "/readyz", "/metrics", "/openapi.json", "/", "/static/main.js",
		"/debug/pprof/heap", "/debug/pprof/profile?seconds=1", "/debug/pprof/trace?seconds=0.01",
	} {
		c.ok("GET "+path, "")
	}
	c.ok("POST /v1/upgrade", "")
	c.ok("DELETE /v1/feeds/f", "")
	c.ok("DELETE /v1/snapshots/"+pin.ID, "")
	c.ok("PUT /v1/relations/records/settings", `{"ttl":null}`)
	c.ok("DELETE /v1/relations/records", "")
	c.ok("DELETE /v1/relations/r", "")
	for _, path := range []string{"/v1/relations", "/v1/snapshots", "/v1/feeds"} { // An empty list must not be encoded as null.
		c.ok("GET "+path, "")
	}
	status, _ := c.check("GET /v1/query?relation=r", "")
	assert.Equal(t, http.StatusNotFound, status)

	assert.Empty(t, c.unseen, "call these here")
}

// A contract checks a daemon's answers against its own OpenAPI description.
type contract struct {
	*running
	document *openapi3.T
	mux      *http.ServeMux
	routes   map[string]*routers.Route // by the pattern in mux
	unseen   map[string]bool           // a pattern and the media type of an answer
}

func newContract(d *running) *contract {
	document, err := openapi3.NewLoader().LoadFromData([]byte(d.must(http.MethodGet, "/openapi.json", "")))
	require.NoError(d.t, err)
	require.NoError(d.t, document.Validate(d.t.Context()))
	for _, schema := range document.Components.Schemas {
		schema.Value.WithoutAdditionalProperties() // Clients must tolerate new fields, but this version must send none.
	}
	c := &contract{d, document, http.NewServeMux(), map[string]*routers.Route{}, map[string]bool{}}
	for path, item := range document.Paths.Map() {
		for method, operation := range item.Operations() {
			pattern := method + " " + path
			if path == "/" {
				pattern += "{$}"
			}
			c.mux.Handle(pattern, http.NotFoundHandler())
			c.routes[pattern] = &routers.Route{Spec: document, Path: path, PathItem: item, Method: method, Operation: operation}
			if success := operation.Responses.Status(http.StatusOK); success != nil {
				for mediaType := range success.Value.Content {
					c.unseen[pattern+" "+mediaType] = true
				}
			} else {
				c.unseen[pattern] = true
			}
		}
	}
	return c
}

func (c *contract) choices(path, name string) (words []string) {
	schema := c.document.Paths.Value(path).Get.Parameters.GetByInAndName("query", name).Schema.Value
	if schema.Items != nil {
		schema = schema.Items.Value
	}
	for _, word := range schema.Enum {
		words = append(words, word.(string))
	}
	return words
}

func (c *contract) ok(line, body string) string {
	c.t.Helper()
	status, answer := c.check(line, body)
	require.Less(c.t, status, 300, "%s: %s", line, answer)
	return answer
}

// check makes a request, given as "METHOD /path", and validates it and its answer.
func (c *contract) check(line, body string) (status int, answer string) {
	c.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request := httptest.NewRequest(method, path, strings.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	c.mux.ServeHTTP(httptest.NewRecorder(), request) // This sets request.Pattern.
	route := c.routes[request.Pattern]
	require.NotNil(c.t, route, "%s is not described", line)
	input := &openapi3filter.RequestValidationInput{Request: request, Route: route, PathParams: map[string]string{}}
	input.Options = &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}
	for _, p := range route.Operation.Parameters {
		input.PathParams[p.Value.Name] = request.PathValue(p.Value.Name)
	}
	require.NoError(c.t, openapi3filter.ValidateRequest(c.t.Context(), input), line)

	response := c.open(method, path, body)
	defer response.Body.Close()
	answer = c.readAnswer(response, strings.Contains(route.Operation.Summary, "without end"))
	described := route.Operation.Responses.Status(response.StatusCode)
	if response.StatusCode >= http.StatusBadRequest {
		described = route.Operation.Responses.Default()
	}
	require.NotNil(c.t, described, "%s: %s", line, response.Status)
	if len(described.Value.Content) == 0 {
		assert.Empty(c.t, answer, line)
		delete(c.unseen, request.Pattern)
		return response.StatusCode, answer
	}
	mediaType, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	if described.Value.Content["*/*"] != nil {
		mediaType = "*/*"
	}
	form := described.Value.Content[mediaType]
	require.NotNil(c.t, form, "%s: %s", line, mediaType)
	require.NotEmpty(c.t, answer, line)
	if strings.HasSuffix(mediaType, "json") {
		for text := range strings.Lines(answer) {
			var value any
			require.NoError(c.t, json.Unmarshal([]byte(text), &value), line)
			assert.NoError(c.t, form.Schema.Value.VisitJSON(value), line)
		}
	}
	if response.StatusCode == http.StatusOK {
		delete(c.unseen, request.Pattern+" "+mediaType)
	}
	return response.StatusCode, answer
}

// readAnswer reads a streaming answer up to the end of its first step.
func (c *contract) readAnswer(response *http.Response, endless bool) (answer string) {
	for lines := bufio.NewReader(response.Body); ; {
		line, err := lines.ReadString('\n')
		answer += line
		if err == io.EOF || endless && strings.HasPrefix(line, `{"seq"`) {
			return answer
		}
		require.NoError(c.t, err)
	}
}
