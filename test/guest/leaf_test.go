package guest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/server/daemon"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// behindLeaf returns a site on a leaf node, whose hub has the JetStream domain "hub".
func behindLeaf(t *testing.T, adjust ...func(*server.Options)) (s *site, hub *testbed.Node) {
	port := testbed.FreePort(t)
	hub = testbed.StartNode(t, testbed.Config(t, fmt.Sprintf("server_name: hub\njetstream: {domain: hub}\nleafnodes: {listen: \"127.0.0.1:%d\"}", port)))
	link := testbed.Config(t, fmt.Sprintf("server_name: leaf\nleafnodes: {remotes: [{url: \"nats://127.0.0.1:%d\"}]}", port))
	s = newSite(t, testbed.StartNode(t, append(adjust, link)...).ClientURL())
	s.admin, s.config.JSDomain = testbed.Connect(t, hub.ClientURL()), "hub"
	return s, hub
}

func withoutJetStream(o *server.Options) { o.JetStream = false }

func TestALeafNodeUsesTheDomainOfItsHub(t *testing.T) {
	t.Parallel()
	s, _ := behindLeaf(t, func(o *server.Options) { o.JetStreamDomain = "edge" })
	s.trimAndRestart(s.sendManyTuples)
	own, err := testbed.Connect(t, s.config.NATSURL).AccountInfo(s.ctx())
	require.NoError(t, err)
	require.Equal(t, "edge", own.Domain)
	require.Zero(t, own.Streams)
}

func TestLargeMessagesDoNotBreakTheLinkOfALeafNode(t *testing.T) {
	t.Parallel()
	s, hub := behindLeaf(t, withoutJetStream)
	link := func() (id uint64) {
		testbed.Eventually(t, func() error {
			links, err := hub.Leafz(nil)
			if err != nil || len(links.Leafs) == 0 {
				return errors.Join(err, errors.New("no link"))
			}
			id = links.Leafs[0].ID
			return nil
		})
		return id
	}
	before := link()
	largest := fmt.Appendf(nil, `{"op":"delete","x":"x","y":"k"}%s`, strings.Repeat(" ", 1<<20))[:1<<20]
	publish := func() {
		_, err := s.admin.Publish(s.ctx(), "costar.events.guests", largest)
		require.NoError(t, err)
	}
	// The daemon stops with a large message at the end of the stream. At the next start,
	// that message is in the middle.
	s.config.DedupeWindow = time.Hour
	for range 3 {
		r := s.start()
		s.send(r, 10)
		s.churn(r, 1_000_000)
		require.NoError(t, r.Close())
		publish()
	}
	s.config.DedupeWindow = 100 * time.Millisecond
	s.trimAndRestart(func(running) { publish() })
	require.Equal(t, before, link())
}

func TestAMissingOrWrongDomainIsNamed(t *testing.T) {
	t.Parallel()
	s, _ := behindLeaf(t, withoutJetStream)
	s.config.JSDomain = ""
	require.ErrorContains(t, s.startError(), "--js-domain")

	s.config.JSDomain = "elsewhere"
	ctx, cancel := context.WithCancel(s.ctx())
	defer cancel()
	failed := make(chan error)
	go func() {
		_, err := daemon.Start(ctx, s.config)
		failed <- err
	}()
	require.Contains(t, s.awaitLog("waiting for NATS")["error"], `domain "elsewhere": check --js-domain`)
	cancel()
	require.Error(t, <-failed)
}
