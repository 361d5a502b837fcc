//go:build docker

package test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
)

func TestMemory(t *testing.T) {
	const perMessage, maxMessages = 10_000, 2_000 // far more than fits
	image, name := os.Getenv("COSTAR_IMAGE"), fmt.Sprint("costar-test-memory-", os.Getpid())
	require.NotEmpty(t, image, "start this test with deploy/test/run.sh")
	address := reservePort(t, "COSTAR_PORT")
	t.Cleanup(func() { _ = exec.Command("docker", "rm", "--force", "--volumes", name).Run() })
	run(t, "docker", "run", "--detach", "--name", name, "--memory=300m", "--memory-swap=300m",
		"--publish", address+":7827", "--env", "COSTAR_ALLOW_UNAUTHENTICATED=true", image)
	c, err := client.New(client.Config{URL: address})
	require.NoError(t, err)
	defer c.Close()
	eventually(t, "costar", func() error { return c.Ready(t.Context()) })

	t.Log("a load goes on until it is refused")
	// Members 2i and 2i+1 share a key, so there is a pair for every two tuples.
	tuple := func(i int) api.Event {
		return api.Event{Op: api.OpInsert, X: fmt.Sprintf("account-%012d@example.org", i), Y: fmt.Sprint("device-", i/2)}
	}
	acked, events := 0, make([]api.Event, perMessage)
	for ; err == nil; acked += perMessage {
		require.Less(t, acked, perMessage*maxMessages, "the load was never refused")
		for i := range events {
			events[i] = tuple(acked + i)
		}
		_, err = c.Apply(t.Context(), "logins", events...)
	}
	acked -= perMessage
	var refusal *api.Error
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, http.StatusInsufficientStorage, refusal.Status, refusal.Message)
	require.ErrorContains(t, c.Ready(t.Context()), "--max-memory 270 MiB")
	t.Logf("after %d tuples: %s", acked, refusal.Message)

	pairs := client.From("logins")
	pairs.Combinations = true
	countPairs := func() error {
		n := 0
		for _, err := range c.Query(t.Context(), pairs) {
			if err != nil {
				return err
			}
			n++
		}
		require.Equal(t, acked/2, n)
		return nil
	}
	t.Log("queries are answered, also after a restart under the same limit")
	require.NoError(t, countPairs())
	run(t, "docker", "restart", name)
	eventually(t, "an answer", countPairs)
	require.Equal(t, "false 0", run(t, "docker", "inspect", "--format", "{{.State.OOMKilled}} {{.RestartCount}}", name))

	t.Log("after a kill, a start with more memory has every acknowledged tuple")
	run(t, "docker", "kill", name)
	run(t, "docker", "update", "--memory=1g", "--memory-swap=1g", name)
	run(t, "docker", "start", name)
	eventually(t, "costar", func() error { return c.Ready(t.Context()) })
	seen := make([]bool, acked)
	for got, err := range c.Tuples(t.Context(), client.From("logins")) {
		require.NoError(t, err)
		i, _ := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(got.X, "account-"), "@example.org"))
		if want := tuple(i); i >= acked || seen[i] || got.X != want.X || got.Y != want.Y {
			t.Fatalf("unexpected tuple %v", got)
		}
		seen[i] = true
	}
	require.NotContains(t, seen, false)
	_, err = c.Insert(t.Context(), "logins", "one", "more")
	require.NoError(t, err)
}
