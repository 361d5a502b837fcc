package daemon

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

const putThenClear = `[{"op":"put","id":"1","tuples":[["b","k"]]},{"op":"clear"}]`

func (r *running) upgrade() api.Upgrade {
	r.t.Helper()
	return decoded[api.Upgrade](r.t, r.must(http.MethodPost, "/v1/upgrade", ""))
}

func TestAnEmbeddedDaemonUpgradesOnceAndARefusedWriteChangesNothing(t *testing.T) {
	config := embeddedConfig(t)
	r := start(t, config)
	require.Equal(t, api.Upgrade{Version: 3, Previous: 3, Seq: 1}, r.upgrade())
	r.insert("r", "a", "k")
	status, _ := r.call(http.MethodPost, "/v1/relations/r/events", putThenClear)
	require.Equal(t, http.StatusBadRequest, status)
	r.stop()

	r = start(t, config)
	require.Equal(t, api.Upgrade{Version: 3, Previous: 3, Seq: 3}, r.upgrade(), "a restart writes no second version message")
	require.Equal(t, []string{"a,k", "x,y"}, r.lines("/v1/relations/r/tuples?format=csv"))
}

func TestAnExistingExternalDeploymentWaitsForTheOperator(t *testing.T) {
	server := testbed.StartNode(t)
	js := testbed.Connect(t, server.ClientURL())
	log := stream.Stream{JS: js, Prefix: stream.DefaultPrefix}
	_, err := log.Ensure(t.Context(), "", stream.Settings{Replicas: 1, DedupeWindow: minDedupeWindow})
	require.NoError(t, err)
	_, err = js.Publish(t.Context(), "costar.events.r", []byte(`{"op":"insert","x":"a","y":"k"}`))
	require.NoError(t, err)

	// An older daemon reads through a consumer like this one. Another program's consumer must not count.
	older := stream.ReaderConfig(1)
	older.Name, older.Metadata = "older", nil
	r := start(t, externalConfig(t, server.ClientURL()))
	_, err = js.CreateConsumer(t.Context(), "COSTAR", older)
	require.NoError(t, err)
	other := older
	other.Name, other.Durable = "", "audit"
	_, err = js.CreateConsumer(t.Context(), "COSTAR", other)
	require.NoError(t, err)

	status, answer := r.call(http.MethodPost, "/v1/upgrade", "")
	require.Equal(t, http.StatusConflict, status)
	require.Equal(t, api.CodeOlderDaemon, decoded[api.Error](t, answer).Code)

	require.NoError(t, js.DeleteConsumer(t.Context(), "COSTAR", "older"))
	require.Equal(t, api.Upgrade{Version: 3, Previous: 2, Seq: 2}, r.upgrade())
}

func TestADaemonThatMeetsAnUnknownVersionTurnsUnready(t *testing.T) {
	server := testbed.StartNode(t)
	config := externalConfig(t, server.ClientURL())
	r := start(t, config)
	require.Equal(t, 3, r.upgrade().Previous, "a new deployment upgrades at its start")
	_, err := testbed.Connect(t, server.ClientURL()).Publish(t.Context(), "costar.control.version", []byte(`{"version":4}`))
	require.NoError(t, err)

	for _, daemon := range []*running{r, launch(t, externalConfig(t, server.ClientURL()))} {
		require.Eventually(t, func() bool {
			status, answer := daemon.call(http.MethodGet, "/readyz", "")
			return status == http.StatusServiceUnavailable && decoded[api.Error](t, answer).Hint == "restart this daemon with the newer version of costar"
		}, testbed.Patience, testbed.Patience/1000)
	}
}

func TestADeploymentThatHoldsOnlyItsVersionMessageCanBeRestoredInto(t *testing.T) {
	for _, tuples := range []int{0, 1} {
		source := start(t, embeddedConfig(t))
		if tuples > 0 {
			source.insert("r", "a", "k")
		}
		backup := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(backup, "checkpoint"), []byte(source.must(http.MethodGet, "/v1/backup", "")), 0o600))

		target := embeddedConfig(t)
		start(t, target).stop()
		restored, err := Restore(patient(t), target, backup)
		require.NoError(t, err)
		require.Equal(t, tuples, restored.Tuples)

		r := start(t, target)
		r.insert("r", "b", "k")
		require.Len(t, r.lines("/v1/relations/r/tuples?format=csv"), 2+tuples)
		r.stop()
		_, err = Restore(patient(t), target, backup)
		require.ErrorContains(t, err, "is not empty")
	}
}
