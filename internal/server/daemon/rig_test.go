package daemon

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestMain(m *testing.M) {
	// A cluster node that is stopped while it creates a consumer leaks that consumer's
	// goroutines. They belong to the test's broker and not to the daemon.
	var brokerStores []goleak.Option
	for _, loop := range []string{
		".(*fileStore).flushStreamStateLoop", ".(*msgBlock).flushLoop", ".(*consumerFileStore).flushLoop",
		".(*raft).run", "/ats.Register.func1",
	} {
		brokerStores = append(brokerStores, goleak.IgnoreAnyFunction("github.com/nats-io/nats-server/v2/server"+loop))
	}
	goleak.VerifyTestMain(m, brokerStores...)
}

func embeddedConfig(t *testing.T) Config {
	c := DefaultConfig()
	c.DataDir, c.HTTPAddr, c.NATSListen = t.TempDir(), "127.0.0.1:0", "127.0.0.1:0"
	c.DedupeWindow = minDedupeWindow
	return c
}

func externalConfig(t *testing.T, url string) Config {
	c := embeddedConfig(t)
	c.NATSURL = url
	return c
}

// running is a daemon and a client of it.
type running struct {
	*Daemon
	t         *testing.T
	transport *http.Transport
}

func launch(t *testing.T, c Config) *running {
	t.Helper()
	d, err := Start(context.Background(), c)
	require.NoError(t, err)
	r := &running{d, t, new(http.Transport)}
	t.Cleanup(r.stop)
	return r
}

// start launches a daemon and waits until it is ready.
func start(t *testing.T, c Config) *running {
	t.Helper()
	r := launch(t, c)
	require.NoError(t, r.WaitReady(patient(t)))
	return r
}

func (r *running) stop() {
	r.transport.CloseIdleConnections()
	require.NoError(r.t, r.Close())
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
	t.Cleanup(cancel)
	return ctx
}

func (r *running) open(method, path, body string) *http.Response {
	r.t.Helper()
	request, err := http.NewRequestWithContext(patient(r.t), method, r.HTTPURL()+path, strings.NewReader(body))
	require.NoError(r.t, err)
	if r.config.Token != "" {
		request.Header.Set("Authorization", "Bearer "+r.config.Token)
	}
	response, err := r.transport.RoundTrip(request)
	require.NoError(r.t, err)
	return response
}

func (r *running) call(method, path, body string) (status int, answer string) {
	r.t.Helper()
	response := r.open(method, path, body)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(r.t, err)
	return response.StatusCode, string(text)
}

// must repeats a request for as long as the daemon is unavailable, and fails the test unless it succeeds.
func (r *running) must(method, path, body string) string {
	r.t.Helper()
	status, answer := r.call(method, path, body)
	for deadline := time.Now().Add(testbed.Patience); status == http.StatusServiceUnavailable && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
		status, answer = r.call(method, path, body)
	}
	require.Less(r.t, status, 300, answer)
	return answer
}

// lines returns the lines of an answer, sorted.
func (r *running) lines(path string) []string {
	r.t.Helper()
	return slices.Sorted(slices.Values(strings.Fields(r.must(http.MethodGet, path, ""))))
}

func (r *running) insert(relation, x, y string) {
	r.t.Helper()
	r.must(http.MethodPost, "/v1/relations/"+relation+"/events", `{"op":"insert","x":"`+x+`","y":"`+y+`"}`)
}

func decoded[T any](t *testing.T, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}
