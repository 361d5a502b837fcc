//go:build docker

package test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

// TestCluster breaks each part of the cluster in turn, under continuous
// writes, and compares both daemons with the oracle during and after each fault.
func TestCluster(t *testing.T) {
	c := startCluster(t)
	c.awaitStream("the stream to be trimmed behind a checkpoint", func(info *jetstream.StreamInfo) bool { return info.State.FirstSeq > 1 })
	c.check("at the start")

	leader := c.awaitReplicas()
	node := container(t, leader)
	run(t, "docker", "kill", node)
	c.check("with the leader " + leader + " killed")
	run(t, "docker", "start", node)
	leader = c.awaitReplicas()
	c.check("with it started again")

	node, network := container(t, leader), os.Getenv("COMPOSE_PROJECT_NAME")+"_default"
	run(t, "docker", "network", "disconnect", network, node)
	c.check("with the leader " + leader + " cut off")
	run(t, "docker", "network", "connect", "--alias", leader, network, node)
	c.awaitReplicas()
	c.check("with it rejoined")

	for _, fault := range [][2]string{{"kill", "costar-1"}, {"stop", "costar-2"}} {
		daemon := container(t, fault[1])
		run(t, "docker", fault[0], daemon)
		c.awaitWrites()
		run(t, "docker", "start", daemon)
		c.check(fmt.Sprintf("after %s and start of %s", fault[0], fault[1]))
	}
}

type cluster struct {
	t       *testing.T
	js      jetstream.JetStream
	daemons []string // their URLs
	writer  *writer
}

func startCluster(t *testing.T) *cluster {
	// Frequent checkpoints and a short dedupe window make the stream be trimmed during the faults.
	t.Setenv("COSTAR_CHECKPOINT_EVERY", "100")
	t.Setenv("COSTAR_DEDUPE_WINDOW", "5s")
	nodes := []string{reservePort(t, "NATS_1_PORT"), reservePort(t, "NATS_2_PORT"), reservePort(t, "NATS_3_PORT")}
	daemons := []string{"http://" + reservePort(t, "COSTAR_1_PORT"), "http://" + reservePort(t, "COSTAR_2_PORT")}
	compose(t, "up", "-d", "--no-build")
	awaitHealthy(t, "nats-1", "nats-2", "nats-3", "costar-1", "costar-2")

	js := connect(t, nodes...)
	routes := []route{func(ctx context.Context, message string) error {
		ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
		defer cancel()
		_, err := js.Publish(ctx, "costar.events.r", []byte(message), jetstream.WithRetryAttempts(0))
		return err
	}}
	for _, daemon := range daemons {
		routes = append(routes, func(_ context.Context, message string) error {
			_, err := fetch(http.MethodPost, daemon+"/v1/relations/r/events", message)
			return err
		})
	}

	c := &cluster{t, js, daemons, newWriter(routes...)}
	var writing sync.WaitGroup
	writing.Go(func() { c.writer.write(t.Context()) })
	t.Cleanup(writing.Wait)
	return c
}

func (c *cluster) awaitStream(what string, holds func(*jetstream.StreamInfo) bool) *jetstream.StreamInfo {
	var info *jetstream.StreamInfo
	eventually(c.t, what, func() error {
		stream, err := c.js.Stream(c.t.Context(), "COSTAR")
		if err != nil {
			return err
		}
		info = stream.CachedInfo()
		if !holds(info) {
			return errors.New("not yet")
		}
		return nil
	})
	return info
}

// awaitReplicas waits until all three nodes hold the stream, and returns its leader.
func (c *cluster) awaitReplicas() string {
	return c.awaitStream("three current replicas", func(info *jetstream.StreamInfo) bool {
		behind := func(peer *jetstream.PeerInfo) bool { return !peer.Current || peer.Offline }
		return info.Cluster.Leader != "" && len(info.Cluster.Replicas) == 2 && !slices.ContainsFunc(info.Cluster.Replicas, behind)
	}).Cluster.Leader
}

// awaitWrites waits until enough has been written to trigger a checkpoint.
func (c *cluster) awaitWrites() {
	goal := c.writer.acked.Load() + 150
	eventually(c.t, "writes to go on", func() error {
		if acked := c.writer.acked.Load(); acked < goal {
			return fmt.Errorf("%d of %d messages are acknowledged", acked, goal)
		}
		return nil
	})
}

// check pins a snapshot, and reads it from both daemons while writes go on.
func (c *cluster) check(when string) {
	t, began := c.t, time.Now()
	c.awaitWrites()
	var pin api.Pin
	want := c.writer.between(func() {
		attempt := 0
		eventually(t, "a pin", func() (err error) {
			attempt++
			pin, err = fetchJSON[api.Pin](http.MethodPost, c.daemons[attempt%2]+"/v1/snapshots?ttl=10m", "")
			return err
		})
	})

	tuples, pairs := want.tuples(), want.pairs()
	query := "/v1/query?relation=r&snapshot=" + pin.ID
	for _, daemon := range c.daemons {
		requireSame(t, tuples, rows(t, daemon+"/v1/relations/r/tuples?snapshot="+pin.ID), "the tuples of "+daemon+" "+when)
		requireSame(t, pairs, rows(t, daemon+query), "the pairs of "+daemon+" "+when)
	}
	var parts []string
	for i := range 4 {
		part := rows(t, fmt.Sprintf("%s%s&part=%d/4", c.daemons[i%2], query, i+1))
		require.NotEmpty(t, part)
		parts = append(parts, part...)
	}
	requireSame(t, pairs, parts, "the parts from alternate daemons "+when)

	// A pin holds checkpoints back. If releasing it fails, it expires later.
	_, _ = fetch(http.MethodDelete, c.daemons[0]+"/v1/snapshots/"+pin.ID, "")
	t.Logf("%s: %d tuples and %d pairs agree at sequence %d (%d messages acknowledged, %d attempts failed, %.0f s)",
		when, len(tuples), len(pairs), pin.Seq, c.writer.acked.Load(), c.writer.retries.Load(), time.Since(began).Seconds())
}

// requireSame compares two lists in any order, and names only the rows that differ.
func requireSame(t *testing.T, want, got []string, what string) {
	t.Helper()
	surplus := map[string]int{}
	for _, row := range got {
		surplus[row]++
	}
	for _, row := range want {
		surplus[row]--
		if surplus[row] == 0 {
			delete(surplus, row)
		}
	}
	require.Empty(t, surplus, "%s: these rows are missing (-1) or surplus", what)
}
