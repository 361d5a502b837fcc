package daemon

import (
	"flag"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var newFixture = flag.String("new-fixture", "", "write a data folder of the present format to this new path")

// Each folder in testdata was written by the version that brought in its
// format. None may ever be changed or removed.
func TestDataFoldersOfEveryFormatOpen(t *testing.T) {
	folders := []string{"testdata/format-1"}
	if *newFixture != "" {
		writeFixture(t, *newFixture)
		folders = []string{*newFixture}
	}
	for _, folder := range folders {
		config := embeddedConfig(t)
		require.NoError(t, os.CopyFS(config.DataDir, os.DirFS(folder)))
		core, logged := observer.New(zap.InfoLevel)
		config.Log = zap.New(core)
		d := start(t, config)

		restored := logged.FilterMessage("restored a checkpoint").All()
		require.Len(t, restored, 1)
		require.EqualValues(t, 7, restored[0].ContextMap()["seq"], "the newest must be read, not the older")
		require.Equal(t, []string{
			`{"x":"Zoë","y":"[\"BOS\",\"2004\"]"}`, `{"x":"alice","y":"tablet"}`, `{"x":"carol","y":"tablet"}`,
		}, d.lines("/v1/relations/logins/tuples"))
		relations := decoded[api.Relations](t, d.must(http.MethodGet, "/v1/relations", ""))
		require.EqualValues(t, 9, relations.Seq)
		require.Len(t, relations.Relations, 2)
		require.Equal(t, "emptied", relations.Relations[0].Name)
		rejected := decoded[api.Rejections](t, d.must(http.MethodGet, "/v1/rejected", "")).Rejected
		require.Len(t, rejected, 1)
		require.Equal(t, "unknown_op", rejected[0].Cause)
		d.insert("logins", "dave", "tablet")
	}
}

// writeFixture leaves checkpoints at 5 and 7, and a stream from 5 to 9.
func writeFixture(t *testing.T, folder string) {
	require.NoDirExists(t, folder)
	config := embeddedConfig(t)
	config.DataDir, config.MaxStreamBytes = folder, 1<<20
	d := start(t, config)
	d.must(http.MethodPost, "/v1/relations/logins/events",
		`[{"op":"insert","x":"alice","y":"tablet"},{"op":"insert","x":"bob","y":"tablet"},{"op":"insert","x":"Zoë","y":["BOS",2004]}]`)
	_, err := testbed.Connect(t, d.NATSURL()).Publish(patient(t), "costar.events.logins", []byte(`{"op":"upsert"}`))
	require.NoError(t, err)
	d.insert("emptied", "a", "k")
	d.must(http.MethodPost, "/v1/relations/emptied/events", `{"op":"delete_key","y":"k"}`)
	d.insert("dropped", "a", "k")
	d.stop()

	d = start(t, config)
	d.must(http.MethodPost, "/v1/relations/logins/events", `{"op":"delete_member","x":"bob"}`)
	d.must(http.MethodPost, "/v1/snapshots?ttl=1m", "")
	d.must(http.MethodDelete, "/v1/relations/dropped", "")
	d.insert("logins", "carol", "tablet")
	time.Sleep(2 * config.DedupeWindow)
	d.stop()
}
