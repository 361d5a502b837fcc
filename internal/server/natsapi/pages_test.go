package natsapi_test

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/natsapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
)

func (n *network) page(subject, data string) api.Page {
	n.t.Helper()
	var page api.Page
	require.NoError(n.t, json.Unmarshal([]byte(n.ok(subject, data)), &page))
	return page
}

// follow returns the rows from page on, and the subject of the last page. It
// asks for each page twice, as if the first reply were lost.
func (n *network) follow(page api.Page) (rows []querytest.Pair, last string) {
	for seq := page.Seq; ; {
		require.Equal(n.t, seq, page.Seq)
		for _, text := range page.Rows {
			var row querytest.Pair
			require.NoError(n.t, json.Unmarshal(text, &row))
			rows = append(rows, row)
		}
		if page.Next == "" {
			return querytest.Sorted(rows), last
		}
		last = page.Next
		page = n.page(last, "")
		require.Equal(n.t, page, n.page(last, ""))
	}
}

func TestPagesAddUpToOneSnapshot(t *testing.T) {
	n, b := withDaemon(t)
	first := n.page("costar.api.query", `{"relation":"hub"}`)
	require.NotEmpty(t, first.Next)
	b.Delete("hub", hub...)

	rows, _ := n.follow(first)
	assert.Equal(t, querytest.Join(hub), rows)
	assert.Zero(t, b.Store.OpenSnapshots(), "the last page can be repeated without the snapshot")
}

func TestTheWidestEnvelopeFitsThePayload(t *testing.T) {
	n := newNetwork(t)
	prefix := strings.Repeat("p", 200)
	n.addDaemon(natsapi.Config{Prefix: prefix}, query.DefaultLimits())
	page := n.page(prefix+".api.query", `{"relation":"hub","k":8,"with":"shared,keys,jaccard"}`)
	for range 20 {
		require.NotEmpty(t, page.Next)
		page = n.page(page.Next, "")
	}
}

func TestOnlyTheLatestAndTheNextPageAreAvailable(t *testing.T) {
	n, _ := withDaemon(t)
	second := n.page("costar.api.query", endless).Next
	third := n.page(second, "").Next
	fourth := n.page(third, "{}").Next

	n.refused(http.StatusGone, second, "")
	n.refused(http.StatusGone, fourth+"0", "")
	n.refused(http.StatusGone, fourth+"x", "")
	n.refused(http.StatusBadRequest, fourth, `{"limit":1}`)
	n.ok(fourth, "")
}

func TestAnIdleCursorIsReleased(t *testing.T) {
	n := newNetwork(t)
	b, _ := n.addDaemon(natsapi.Config{Timeout: time.Second}, query.DefaultLimits())
	// The same timeout applies to the first page, and a busy machine can miss it.
	var first api.Page
	for deadline := time.Now().Add(querytest.Timeout); first.Next == "" && time.Now().Before(deadline); {
		require.NoError(t, json.Unmarshal(n.request("costar.api.query", endless).Data, &first))
	}
	b.AwaitSnapshots(t, 0)
	assert.Contains(t, n.refused(http.StatusGone, first.Next, ""), "released")
}

func TestOnlyUnfinishedCursorsCountAgainstTheLimit(t *testing.T) {
	n := newNetwork(t)
	n.addDaemon(natsapi.Config{}, query.Limits{Cursors: 1})
	_, oldest := n.follow(n.page("costar.api.query", `{"relation":"hub","limit":200}`))
	for range 200 {
		n.follow(n.page("costar.api.query", `{"relation":"hub","limit":200}`))
	}
	assert.Equal(t, "410", n.request(oldest, "").Header.Get(micro.ErrorCodeHeader), "last pages do not pile up")

	n.ok("costar.api.query", endless)
	assert.Contains(t, n.refused(http.StatusTooManyRequests, "costar.api.query", endless), "cursors")
}

func TestReplicasShareQueriesButKeepTheirCursors(t *testing.T) {
	n := newNetwork(t)
	n.addDaemon(natsapi.Config{}, query.DefaultLimits())
	n.addDaemon(natsapi.Config{}, query.DefaultLimits())
	elsewhere, _ := n.addDaemon(natsapi.Config{Prefix: "other"}, query.DefaultLimits())
	elsewhere.GoBack()

	// The chance that all 50 queries reach the same daemon is one in 2⁴⁹.
	daemons := map[string]bool{}
	for range 50 {
		rows, last := n.follow(n.page("costar.api.query", `{"relation":"hub","limit":300}`))
		require.Len(t, rows, 300)
		daemons[strings.Split(last, ".")[3]] = true
	}
	assert.Len(t, daemons, 2)
}

func TestStopReleasesCursorsAndAnswersWaiters(t *testing.T) {
	n := newNetwork(t)
	b, s := n.addDaemon(natsapi.Config{}, query.DefaultLimits())
	waiting, err := n.conn.SubscribeSync(nats.NewInbox())
	require.NoError(t, err)
	require.NoError(t, n.conn.PublishRequest("costar.api.query", waiting.Subject, []byte(`{"relation":"hub","min_seq":99}`)))
	n.ok("costar.api.query", endless)

	s.Stop()
	assert.Zero(t, b.Store.OpenSnapshots())
	msg, err := waiting.NextMsg(querytest.Timeout)
	require.NoError(t, err)
	assert.Equal(t, "503", msg.Header.Get(micro.ErrorCodeHeader))
}
