// Package testbed gives tests real NATS servers, which they can stop and damage, and
// a naive model of the relations to compare results with.
package testbed

import (
	"fmt"
	"iter"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

// Patience is how long a test waits for something that should happen at once. It is
// long so that tests also pass on an overloaded machine.
const Patience = 90 * time.Second

// Eventually waits until check returns nil, and otherwise fails with its last error.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			require.NoError(t, err, "after waiting for %v", Patience)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// Node is a NATS server with JetStream that keeps its port and its folder when it restarts.
type Node struct {
	*server.Server
	t       testing.TB
	options server.Options
}

// StartNode starts a server on a free loopback port, for as long as the test runs.
func StartNode(t testing.TB, adjust ...func(*server.Options)) *Node {
	t.Helper()
	n := &Node{t: t, options: server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), NoSigs: true, NoLog: true,
	}}
	for _, f := range adjust {
		f(&n.options)
	}
	n.Start()
	t.Cleanup(n.Stop)
	return n
}

// Config returns an adjustment for [StartNode] that applies the text of a configuration file.
func Config(t testing.TB, text string) func(*server.Options) {
	return func(o *server.Options) { require.NoError(t, o.ProcessConfigString(text)) }
}

// Reload replaces the running server's configuration, as a signal would.
func (n *Node) Reload(text string) {
	n.t.Helper()
	o := n.options
	n.options = server.Options{Host: o.Host, Port: o.Port, JetStream: true, StoreDir: o.StoreDir, NoSigs: true, NoLog: true}
	Config(n.t, text)(&n.options)
	require.NoError(n.t, n.ReloadOptions(n.options.Clone()))
}

// Start starts the server again after Stop.
func (n *Node) Start() {
	n.t.Helper()
	var err error
	n.Server, err = server.NewServer(n.options.Clone())
	require.NoError(n.t, err)
	n.Server.Start()
	require.True(n.t, n.ReadyForConnections(Patience), "NATS did not start")
	n.options.Port = n.Addr().(*net.TCPAddr).Port
}

// Stop stops the server.
func (n *Node) Stop() {
	n.Shutdown()
	n.WaitForShutdown()
}

// Backup stops the server, copies its folder, and starts it again. The function that
// it returns restarts the server from that copy.
func (n *Node) Backup() (restore func()) {
	dir, saved := n.options.StoreDir, filepath.Join(n.t.TempDir(), "backup")
	n.Stop()
	require.NoError(n.t, os.CopyFS(saved, os.DirFS(dir)))
	n.Start()
	return func() {
		n.Stop()
		require.NoError(n.t, os.RemoveAll(dir))
		require.NoError(n.t, os.CopyFS(dir, os.DirFS(saved)))
		n.Start()
	}
}

// Cluster is several nodes that replicate streams.
type Cluster []*Node

// StartCluster starts three nodes. They may have no leader yet when it returns.
func StartCluster(t testing.TB, adjust ...func(*server.Options)) Cluster {
	t.Helper()
	ports := []int{FreePort(t), FreePort(t), FreePort(t)}
	var routes []*url.URL
	for _, port := range ports {
		routes = append(routes, &url.URL{Scheme: "nats", Host: fmt.Sprint("127.0.0.1:", port)})
	}
	var c Cluster
	for i, port := range ports {
		c = append(c, StartNode(t, func(o *server.Options) {
			for _, f := range adjust {
				f(o)
			}
			o.ServerName, o.Routes = fmt.Sprint("n", i), routes
			o.Cluster = server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: port}
		}))
	}
	return c
}

// URL returns the URLs of all nodes, separated by commas.
func (c Cluster) URL() string {
	var urls []string
	for _, n := range c {
		urls = append(urls, n.ClientURL())
	}
	return strings.Join(urls, ",")
}

// FreePort returns a loopback port that was free just now.
func FreePort(t testing.TB) int {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

// Connect returns a connection that reconnects when the server restarts. It is closed when the test ends.
func Connect(t testing.TB, url string, options ...nats.Option) jetstream.JetStream {
	t.Helper()
	nc, err := nats.Connect(url, append(options,
		nats.MaxReconnects(-1), nats.ReconnectWait(10*time.Millisecond), nats.ReconnectJitter(0, 0), nats.Timeout(Patience))...)
	require.NoError(t, err)
	t.Cleanup(nc.Close)
	js, err := jetstream.New(nc)
	require.NoError(t, err)
	return js
}

// PublishInserts stores each tuple as a message of its own, and returns how many there were.
func PublishInserts(t testing.TB, js jetstream.JetStream, subject string, tuples iter.Seq2[string, string]) (n uint64) {
	var acks []jetstream.PubAckFuture
	await := func() {
		for _, ack := range acks {
			select {
			case <-ack.Ok():
			case err := <-ack.Err():
				require.NoError(t, err)
			}
		}
		acks = acks[:0]
	}
	for x, y := range tuples {
		ack, err := js.PublishAsync(subject, api.Event{Op: api.OpInsert, X: x, Y: y}.AppendJSON(nil))
		require.NoError(t, err)
		acks = append(acks, ack)
		if len(acks) == 2000 {
			await()
		}
		n++
	}
	await()
	return n
}
