package fault

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// bulkyTuples is the number of tuples in a message from bulky. Together they take half a MiB.
const bulkyTuples = 128

func bulky(n int) (lines []byte) {
	for i := range bulkyTuples {
		lines = fmt.Appendf(lines, `{"op":"insert","x":"%s%d-%d","y":"k"}`+"\n", strings.Repeat("é", 2000), n, i)
	}
	return lines
}

func clientOf(t *testing.T, d *daemon) *client.Client {
	c, err := client.New(client.Config{URL: d.http})
	require.NoError(t, err)
	t.Cleanup(c.Close)
	return c
}

// listening starts a daemon and waits until it listens. The daemon may never become ready.
func listening(t *testing.T, flags ...string) *daemon {
	d := launch(t, flags...)
	awaitLogged(t, d, "costar is listening")
	d.http = d.logged("costar is listening")[0].HTTP
	return d
}

func metricsOf(t *testing.T, d *daemon) string {
	_, metrics, err := d.call(t.Context(), http.MethodGet, "/metrics", nil)
	require.NoError(t, err)
	return string(metrics)
}

func awaitLogged(t *testing.T, d *daemon, msg string) {
	testbed.Eventually(t, func() error {
		if len(d.logged(msg)) == 0 {
			return errors.New("not logged: " + msg)
		}
		return nil
	})
}

func TestADropMakesRoomFromBehindEventsThatDoNotFit(t *testing.T) {
	const messages = 200
	broker := testbed.StartNode(t)
	js := testbed.Connect(t, broker.ClientURL())
	small := []string{"--nats-url", broker.ClientURL(), "--max-memory", "64MiB"}
	d := serve(t, small...)
	_, err := clientOf(t, d).Insert(t.Context(), "kept", "a", "k")
	require.NoError(t, err)
	for n := range messages {
		_, err := js.Publish(t.Context(), "costar.events.bulk", bulky(n))
		require.NoError(t, err)
	}
	_, err = js.Publish(t.Context(), "costar.events.kept", []byte(`{"op":"insert","x":"b","y":"k"}`))
	require.NoError(t, err)

	var answered uint64
	limit := "64 MiB"
	requireFull := func(d *daemon) {
		awaitLogged(t, d, "out of memory: not applying the stream until there is room")
		c := clientOf(t, d)
		testbed.Eventually(t, func() error {
			stats, err := c.Stats(t.Context(), client.From("bulk"))
			if err == nil {
				require.Less(t, stats.Seq, uint64(messages))
				require.GreaterOrEqual(t, stats.Seq, answered, "a restart does not go back")
				answered = stats.Seq
				require.EqualValues(t, (stats.Seq-versionSeq-1)*bulkyTuples, stats.Tuples, "it answers as of its sequence")
			}
			return err
		})
		_, err := c.Insert(t.Context(), "kept", "refused", "k")
		var refusal *api.Error
		require.ErrorAs(t, err, &refusal)
		require.Equal(t, http.StatusInsufficientStorage, refusal.Status)
		require.Contains(t, refusal.Message, "--max-memory "+limit)
	}
	requireFull(d)
	require.ErrorContains(t, d.ready(), "memory")
	require.Contains(t, metricsOf(t, d), "\ncostar_memory_full 1\n")
	d.kill()
	// The restart gets a little more memory. With the same limit, whether the replay reaches the
	// earlier sequence depends on how many buffers are in use when the heap is measured. If it
	// does not, the daemon refuses reads, which the consumer's own tests cover.
	limit = "80 MiB"
	d = listening(t, "--nats-url", broker.ClientURL(), "--max-memory", "80MiB")
	requireFull(d)

	// An idle watch of another relation holds a snapshot, which must not keep the dropped one in memory.
	watch, err := http.NewRequestWithContext(t.Context(), http.MethodGet, d.http+"/v1/watch?relation=kept", nil)
	require.NoError(t, err)
	watching, err := http.DefaultClient.Do(watch)
	require.NoError(t, err)
	defer watching.Body.Close()
	require.Equal(t, http.StatusOK, watching.StatusCode)

	c := clientOf(t, d)
	_, err = c.Drop(t.Context(), "bulk")
	require.NoError(t, err)
	testbed.Eventually(t, d.ready)
	_, err = c.Insert(t.Context(), "kept", "c", "k")
	require.NoError(t, err)
	all, err := c.Relations(t.Context(), api.Request{})
	require.NoError(t, err)
	require.Len(t, all.Relations, 1)
	require.Equal(t, 3, all.Relations[0].Tuples)
}

func TestACheckpointThatDoesNotFitIsKept(t *testing.T) {
	const messages = 100
	flags := []string{"--data", t.TempDir(), "--nats-listen", "127.0.0.1:0"}
	d := serve(t, flags...)
	for n := range messages {
		_, _, err := d.call(t.Context(), http.MethodPost, "/v1/relations/bulk/events", bulky(n))
		require.NoError(t, err)
	}
	d.kill()
	d = serve(t, append(flags, "--checkpoint-every", "1")...)
	awaitLogged(t, d, "wrote a checkpoint")
	d.kill()

	d = listening(t, append(flags, "--max-memory", "32MiB")...)
	awaitLogged(t, d, "not ready")
	require.ErrorContains(t, d.ready(), "the checkpoint does not fit in memory")
	require.NoError(t, d.cmd.Process.Signal(os.Interrupt))
	<-d.ended

	stats, err := clientOf(t, serve(t, flags...)).Stats(t.Context(), client.From("bulk"))
	require.NoError(t, err)
	require.Equal(t, messages*bulkyTuples, stats.Tuples)
}
