package daemon

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// pairs returns the oracle's self-join, as sorted lines of CSV without a header.
func pairs(tuples map[testbed.Tuple]bool) []string {
	var rows []string
	for a := range tuples {
		for b := range tuples {
			if a.Y == b.Y {
				rows = append(rows, a.X+","+b.X)
			}
		}
	}
	slices.Sort(rows)
	return slices.Compact(rows)
}

func (r *running) pairs(parameters string) []string {
	rows := r.lines("/v1/query?relation=r&format=csv&" + parameters)
	return slices.DeleteFunc(rows, func(row string) bool { return row == "x1,x2" })
}

// streamInfo waits for an answer from the stream's leader.
func streamInfo(t *testing.T, js jetstream.JetStream, name string) (info *jetstream.StreamInfo) {
	testbed.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		defer cancel()
		handle, err := js.Stream(ctx, name)
		if err != nil {
			return err
		}
		info = handle.CachedInfo()
		if info.Cluster.Leader == "" {
			return errors.New("no leader")
		}
		return nil
	})
	return info
}

func TestReplicasAgreeThroughTheLossOfANode(t *testing.T) {
	cluster := testbed.StartCluster(t)
	config := externalConfig(t, cluster.URL())
	config.Replicas, config.CheckpointEvery = 3, 10

	// The first two start at the same moment, on a cluster that is still forming.
	other := make(chan *running, 1)
	go func() {
		defer close(other)
		other <- launch(t, config)
	}()
	daemons := []*running{launch(t, config), <-other}
	require.NotNil(t, daemons[1])
	js := testbed.Connect(t, cluster.URL())
	for _, name := range []string{"COSTAR", "KV_COSTAR", "OBJ_COSTAR"} {
		require.Equal(t, 3, streamInfo(t, js, name).Config.Replicas, name)
	}

	oracle, random, seq := testbed.Oracle{}, rand.New(rand.NewPCG(5, 6)), uint64(0)
	write := func(messages int) {
		for i := range messages {
			events := testbed.RandomEvents(random, 3, 60)
			seq = decoded[api.Ack](t, daemons[i%2].must(http.MethodPost, "/v1/relations/r/events", string(testbed.Payload(events...)))).Seq
			oracle.Apply("r", events...)
		}
	}
	for streamInfo(t, js, "COSTAR").State.FirstSeq == 1 || seq == 0 {
		write(10)
	}
	pin := decoded[api.Pin](t, daemons[0].must(http.MethodPost, "/v1/snapshots?ttl=1h", ""))
	pinned := pairs(oracle["r"])

	name := streamInfo(t, js, "COSTAR").Cluster.Leader
	leader := cluster[slices.IndexFunc(cluster, func(n *testbed.Node) bool { return n.Name() == name })]
	leader.Stop()
	write(20)
	leader.Start()
	for i := range daemons {
		daemons[i].stop()
		daemons[i] = start(t, config)
		write(10)
	}

	var parts []string
	for i, d := range daemons {
		require.Equal(t, pairs(oracle["r"]), d.pairs(fmt.Sprint("min_seq=", seq)))
		require.Equal(t, pinned, d.pairs("snapshot="+pin.ID))
		parts = append(parts, d.pairs(fmt.Sprintf("snapshot=%s&part=%d/2", pin.ID, i+1))...)
	}
	require.Equal(t, pinned, slices.Sorted(slices.Values(parts)))
}

func TestReplicasShareNATSRequests(t *testing.T) {
	config := externalConfig(t, testbed.StartNode(t).ClientURL())
	daemons := []*running{start(t, config), start(t, config)}
	daemons[0].insert("r", "a", "k")
	nc := testbed.Connect(t, config.NATSURL).Conn()
	for range 64 {
		reply, err := nc.RequestWithContext(patient(t), "costar.api.query", []byte(`{"relation":"r","min_seq":1}`))
		require.NoError(t, err)
		require.Len(t, decoded[api.Page](t, string(reply.Data)).Rows, 1)
	}
	for _, d := range daemons {
		require.Regexp(t, `(?m)^costar_\w*rows_total\S* [1-9]`, d.must(http.MethodGet, "/metrics", ""))
	}
}
