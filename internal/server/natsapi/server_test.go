package natsapi_test

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/natsapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	// maxPayload is small, so that small answers take several pages.
	maxPayload = 2048
	// endless asks for 40⁸ rows.
	endless = `{"relation":"hub","k":8}`
)

var hub = querytest.Hub(40)

// A network is a real NATS server with one requester.
type network struct {
	t      *testing.T
	broker *server.Server
	conn   *nats.Conn
}

func newNetwork(t *testing.T) *network {
	broker, err := server.NewServer(&server.Options{DontListen: true, NoSigs: true, NoLog: true, MaxPayload: maxPayload})
	require.NoError(t, err)
	broker.Start()
	t.Cleanup(func() {
		broker.Shutdown()
		broker.WaitForShutdown()
	})
	require.True(t, broker.ReadyForConnections(querytest.Timeout))
	n := &network{t: t, broker: broker}
	n.conn = n.connect()
	return n
}

func (n *network) connect() *nats.Conn {
	conn, err := nats.Connect("", nats.InProcessServer(n.broker), nats.Timeout(querytest.Timeout))
	require.NoError(n.t, err)
	n.t.Cleanup(conn.Close)
	return conn
}

// addDaemon starts a service that has the relations logins and hub, at sequence 2.
func (n *network) addDaemon(c natsapi.Config, limits query.Limits) (*querytest.Backend, *natsapi.Server) {
	b := querytest.New(n.t, limits)
	b.Insert("logins", querytest.Logins...)
	b.Insert("hub", hub...)
	s, err := natsapi.Start(n.connect(), b.Service, c)
	require.NoError(n.t, err)
	n.t.Cleanup(s.Stop)
	return b, s
}

func withDaemon(t *testing.T) (*network, *querytest.Backend) {
	n := newNetwork(t)
	b, _ := n.addDaemon(natsapi.Config{}, query.DefaultLimits())
	return n, b
}

func (n *network) request(subject, data string) *nats.Msg {
	n.t.Helper()
	msg, err := n.conn.Request(subject, []byte(data), querytest.Timeout)
	require.NoError(n.t, err)
	return msg
}

func (n *network) ok(subject, data string) string {
	n.t.Helper()
	msg := n.request(subject, data)
	require.Empty(n.t, msg.Header.Get(micro.ErrorHeader))
	return string(msg.Data)
}

// refused checks the form of an error, and returns its message.
func (n *network) refused(status int, subject, data string) string {
	n.t.Helper()
	msg := n.request(subject, data)
	require.Equal(n.t, strconv.Itoa(status), msg.Header.Get(micro.ErrorCodeHeader), "%s", msg.Data)
	var failure api.Error
	require.NoError(n.t, json.Unmarshal(msg.Data, &failure))
	assert.Equal(n.t, failure.Message, msg.Header.Get(micro.ErrorHeader))
	assert.NotEmpty(n.t, failure.Hint)
	assert.Equal(n.t, status, failure.Code.New("", "").Status, "the status of the code %q", failure.Code)
	return failure.Message
}

func TestAnswersAreThoseOfTheRoutes(t *testing.T) {
	n, _ := withDaemon(t)
	assert.JSONEq(t, `{"seq":2,"columns":["x1","x2"],"rows":[["dave","dave"]]}`, n.ok("costar.api.query", `{"relation":"logins","member":"dave"}`))
	assert.JSONEq(t, `{"seq":2,"columns":["x1","x2"],"rows":[]}`, n.ok("costar.api.query", `{"relation":"logins","limit":0}`))
	assert.JSONEq(t, `{"seq":2,"count":10}`, n.ok("costar.api.query", `{"relation":"logins","count":true}`))
	assert.JSONEq(t, `{"seq":2,"hubs":[{"key":"hub","degree":40,"share":1}]}`, n.ok("costar.api.hubs", `{"relation":"hub","top":3}`))

	stats := n.ok("costar.api.stats", `{"relation":"logins"}`)
	assert.Contains(t, stats, `"tuples":6,`)
	assert.Contains(t, n.ok("costar.api.relations", ""), stats)
}

func TestErrorsUseTheServiceHeadersAndTheHTTPBody(t *testing.T) {
	n, b := withDaemon(t)
	b.Insert("wide", querytest.Pair{strings.Repeat("x", maxPayload), strings.Repeat("y", maxPayload)})
	for _, c := range []struct {
		endpoint, data string
		status         int
		mentions       string
	}{
		{"query", `logins`, 400, "JSON"},
		{"query", `{"relation":"logins","top":0}`, 400, "top"},
		{"query", `{"relation":"logins","format":"csv"}`, 400, "format"},
		{"query", `{"relation":"logins","raw":true}`, 400, "raw"},
		{"query", `{"relation":"a\r\nHeader: b"}`, 400, `a\r\nHeader`},
		{"query", `{"relation":"other"}`, 404, "other"},
		{"query", `{"relation":"wide"}`, 413, "row"},
		{"hubs", `{"relation":"wide"}`, 413, "answer"},
		{"stats", ``, 400, "relation"},
		{"relations", `{"snapshot":"old"}`, 410, "pin"},
	} {
		assert.Contains(t, n.refused(c.status, "costar.api."+c.endpoint, c.data), c.mentions)
	}
}

func TestTheServiceCanBeFound(t *testing.T) {
	for version, want := range map[string]string{"v1.2.3": "1.2.3", "v0.0.0-2026-abc+dirty": "0.0.0-2026-abc+dirty", "(devel)": "0.0.0-devel"} {
		n := newNetwork(t)
		n.addDaemon(natsapi.Config{Prefix: "eu", Version: version}, query.DefaultLimits())
		var info micro.Info
		require.NoError(t, json.Unmarshal([]byte(n.ok("$SRV.INFO.costar", "")), &info))
		assert.Equal(t, want, info.Version)
		require.Len(t, info.Endpoints, 7)
		for _, endpoint := range info.Endpoints {
			assert.True(t, strings.HasPrefix(endpoint.Subject, "eu.api."), endpoint.Subject)
		}
	}
}

func TestTheServiceCountsRequestsAndErrors(t *testing.T) {
	n, _ := withDaemon(t)
	n.ok("costar.api.query", `{"relation":"logins","count":true}`)
	n.refused(http.StatusNotFound, "costar.api.query", `{"relation":"other"}`)
	var ping micro.Ping
	require.NoError(t, json.Unmarshal([]byte(n.ok("$SRV.PING", "")), &ping))
	var stats micro.Stats
	require.NoError(t, json.Unmarshal([]byte(n.ok("$SRV.STATS.costar."+ping.ID, "")), &stats))
	query := stats.Endpoints[0]
	assert.Equal(t, "costar.api.query", query.Subject)
	assert.Equal(t, 2, query.NumRequests)
	assert.Equal(t, 1, query.NumErrors)
	assert.Equal(t, "404:Not Found", query.LastError)
}

func TestASlowRequestHoldsUpNoOther(t *testing.T) {
	n, b := withDaemon(t)
	waiting, err := n.conn.SubscribeSync(nats.NewInbox())
	require.NoError(t, err)
	require.NoError(t, n.conn.PublishRequest("costar.api.query", waiting.Subject, []byte(`{"relation":"logins","count":true,"min_seq":3}`)))

	assert.JSONEq(t, `{"seq":2,"count":10}`, n.ok("costar.api.query", `{"relation":"logins","count":true}`))
	b.Insert("logins", querytest.Pair{"erin", "phone"})
	msg, err := waiting.NextMsg(querytest.Timeout)
	require.NoError(t, err)
	assert.JSONEq(t, `{"seq":3,"count":13}`, string(msg.Data))
}

func TestARequestThatTakesTooLongTimesOut(t *testing.T) {
	n := newNetwork(t)
	n.addDaemon(natsapi.Config{Timeout: 10 * time.Millisecond}, query.DefaultLimits())
	for _, endpoint := range []string{"query", "stats"} {
		message := n.refused(http.StatusGatewayTimeout, "costar.api."+endpoint, `{"relation":"logins","min_seq":99}`)
		assert.Equal(t, "no answer after 10ms", message)
	}
}

func TestWarningsAreInAHeader(t *testing.T) {
	n, _ := withDaemon(t)
	for subject, request := range map[string]string{
		"query":  `{"relation":"logins","member":"zoë"}`,
		"groups": `{"relation":"logins","member":"zoë","count":true}`,
		"link":   `{"relation":"logins","from":"alice","to":"zoë"}`,
	} {
		reply := n.request("costar.api."+subject, request)
		assert.Equal(t, nats.Header{api.HeaderWarning: {`the relation has no member "zo%C3%AB"`}}, reply.Header, subject)
	}
	assert.Empty(t, n.request("costar.api.query", `{"relation":"logins","member":"alice"}`).Header)
}
