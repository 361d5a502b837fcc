package httpapi_test

import (
	"bufio"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// endless is a query that has 10²⁴ rows once a test has filled the relation hub.
const endless = "/v1/query?relation=hub&k=8"

// A site is a test server that runs the handler on a real port. It starts at sequence 1,
// with the relation logins.
type site struct {
	*querytest.Backend
	t      testing.TB
	server *httptest.Server
}

func unstartedSite(t testing.TB, c httpapi.Config) *site {
	s := &site{Backend: querytest.New(t, query.DefaultLimits()), t: t, server: httptest.NewUnstartedServer(nil)}
	s.Insert("logins", querytest.Logins...)
	s.server.Config = httpapi.NewServer(httpapi.New(s.Service, c), zap.NewNop())
	t.Cleanup(s.server.Close)
	return s
}

func newSite(t testing.TB, c httpapi.Config) *site {
	s := unstartedSite(t, c)
	s.server.Start()
	return s
}

// inBothProtocols runs a test over HTTP/1.1, and over HTTP/2 with TLS.
func inBothProtocols(t *testing.T, c httpapi.Config, test func(*testing.T, *site)) {
	t.Run("HTTP1", func(t *testing.T) { test(t, newSite(t, c)) })
	t.Run("HTTP2", func(t *testing.T) {
		s := unstartedSite(t, c)
		s.server.EnableHTTP2 = true
		s.server.StartTLS()
		test(t, s)
	})
}

// An answer is a response whose body is closed when the test ends.
type answer struct {
	*http.Response
	t testing.TB
}

// do sends a request, given as "METHOD /path", with headers as "Name: value".
func (s *site) do(line, body string, headers ...string) answer {
	s.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.server.URL+path, strings.NewReader(body))
	require.NoError(s.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Add(name, value)
	}
	r.Host = r.Header.Get("Host")
	response, err := s.server.Client().Do(r)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { response.Body.Close() })
	return answer{response, s.t}
}

func (s *site) get(path string, headers ...string) answer { return s.do("GET "+path, "", headers...) }

// raw opens a new TCP connection, and sends the request's bytes as they are.
func (s *site) raw(request string) (net.Conn, *bufio.Reader) {
	conn, err := net.Dial("tcp", s.server.Listener.Addr().String())
	require.NoError(s.t, err)
	s.t.Cleanup(func() { conn.Close() })
	require.NoError(s.t, conn.SetDeadline(time.Now().Add(querytest.Timeout)))
	_, err = io.WriteString(conn, request)
	require.NoError(s.t, err)
	return conn, bufio.NewReader(conn)
}

// ok requires the status 200, and returns the body.
func (a answer) ok() string {
	a.t.Helper()
	body, err := io.ReadAll(a.Body)
	require.NoError(a.t, err)
	require.Equal(a.t, http.StatusOK, a.StatusCode, "%s", body)
	return string(body)
}

// refused requires a well-formed error with the given status, and returns its message.
func (a answer) refused(status int) string {
	a.t.Helper()
	require.Equal(a.t, status, a.StatusCode)
	assert.Equal(a.t, "application/json", a.Header.Get("Content-Type"))
	var failure api.Error
	require.NoError(a.t, json.NewDecoder(a.Body).Decode(&failure))
	assert.NotEmpty(a.t, failure.Hint)
	assert.Contains(a.t, api.Codes(), failure.Code)
	return failure.Message
}
