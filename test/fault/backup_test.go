package fault

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func run(args ...string) (output string, err error) {
	cmd := exec.Command(binary, args...)
	cmd.Env = plainEnviron()
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func requireFailure(t *testing.T, message string, args ...string) {
	t.Helper()
	out, err := run(args...)
	require.Error(t, err, out)
	require.Contains(t, out, message)
}

func TestABackupUnderLoadIsRestoredWhole(t *testing.T) {
	h, dir := newHistory(t), filepath.Join(t.TempDir(), "backup")
	d := serve(t, "--data", t.TempDir(), "--nats-listen", "127.0.0.1:0", "--checkpoint-every", "50")
	stop := h.write(overNATS(testbed.Connect(t, d.nats)))
	h.awaitAcks(200)
	acked := h.acked.Load()
	out, err := run("backup", dir, "--server", d.http, "--json")
	stop()
	require.NoError(t, err, out)
	var made struct{ Seq uint64 }
	require.NoError(t, json.Unmarshal([]byte(out), &made))
	require.GreaterOrEqual(t, made.Seq, acked)
	requireFailure(t, "holds a backup already", "backup", dir, "--server", d.http)

	for _, where := range [][]string{
		{"--data", t.TempDir(), "--nats-listen", "127.0.0.1:0"},
		{"--nats-url", testbed.StartNode(t).ClientURL()},
	} {
		restore := append([]string{"restore", dir}, where...)
		out, err := run(restore...)
		require.NoError(t, err, out)
		requireFailure(t, "is not empty", restore...)

		h, d := newHistory(t), serve(t, where...)
		require.NoError(t, h.check(d, 0))
		require.Equal(t, made.Seq, h.seq)
		seq, err := overHTTP(d)(t.Context(), made.Seq+1)
		require.NoError(t, err)
		require.Equal(t, made.Seq+1, seq)
		d.kill()
		require.NoError(t, h.check(serve(t, where...), seq))
	}

	t.Run("a damaged backup is refused", func(t *testing.T) {
		whole, err := os.ReadFile(filepath.Join(dir, "checkpoint"))
		require.NoError(t, err)
		flipped := append([]byte(nil), whole...)
		flipped[len(whole)/2] ^= 1
		for _, damaged := range [][]byte{whole[:len(whole)-1], flipped, nil} {
			from, data := t.TempDir(), filepath.Join(t.TempDir(), "data")
			// A proxy can make a truncated response look complete.
			proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set(api.HeaderSeq, "1")
				_, _ = w.Write(damaged)
			}))
			requireFailure(t, "damaged", "backup", from, "--server", proxy.URL)
			proxy.Close()
			left, err := os.ReadDir(from)
			require.NoError(t, err)
			require.Empty(t, left)

			require.NoError(t, os.WriteFile(filepath.Join(from, "checkpoint"), damaged, 0o600))
			requireFailure(t, "damaged", "restore", from, "--data", data)
			require.NoDirExists(t, data)
		}
	})
}
