package guest

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func feedRequest() api.Request {
	request := client.From("guests")
	request.Member, request.Combinations = member(0), true
	return request
}

// checkFeed adds a feed, sends tuples, and requires that the reader gets a line for each.
func (s *site) checkFeed(r running, reader *client.Client, tuples int) {
	s.t.Helper()
	_, err := r.client.AddFeed(s.ctx(), "f", feedRequest())
	require.NoError(s.t, err)
	for range 4 {
		s.send(r, tuples/4)
	}
	partners := map[string]bool{}
	for line, err := range reader.ReadFeed(s.ctx(), "f", api.FeedStart) {
		require.NoError(s.t, err)
		if line.Op == api.OpInsert {
			partners[line.X2] = true
		} else if len(partners) == s.sent-1 {
			return
		}
	}
}

func TestAFeedFitsASmallAccount(t *testing.T) {
	t.Parallel()
	s := onServer(t, "max_payload: 64KB\n"+inAccount("max_file: 32MB, max_bytes_required: true, max_consumers: 1"))
	r := s.start()
	s.checkFeed(r, r.client, 4000)
	require.Less(t, s.stream("COSTAR_FEEDS").Config.MaxBytes, int64(8<<20))
}

func TestFeedsNeedTheDocumentedPermissionsAndNameAMissingOne(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/access.md")
	require.NoError(t, err)
	more := regexp.MustCompile("also publish: `(.*)`").FindSubmatch(page)
	require.NotNil(t, more)
	s, node := restricted(t, documentedPermissions(t))
	r := s.start()
	_, err = r.client.AddFeed(s.ctx(), "f", feedRequest())
	require.ErrorContains(t, err, "denies this user to publish to $JS.API.STREAM.INFO.COSTAR_FEEDS")

	node.Reload(withUsers(strings.Replace(documentedPermissions(t), "[", "["+string(more[1]), 1)))
	s.checkFeed(r, r.client, 8)
}

func TestAnAccountWithNoStreamToSpareRefusesAFeed(t *testing.T) {
	t.Parallel()
	s := onServer(t, inAccount("max_streams: 3"))
	_, err := s.start().client.AddFeed(s.ctx(), "f", feedRequest())
	require.ErrorContains(t, err, "max_streams")
}

func TestSomeoneElsesStreamOfThatNameGetsNoFeed(t *testing.T) {
	t.Parallel()
	s := onServer(t, inAccount("max_streams: 9"))
	theirs, err := s.admin.CreateStream(s.ctx(), jetstream.StreamConfig{Name: "COSTAR_FEEDS", Subjects: []string{"costar.feeds.>"}})
	require.NoError(t, err)
	_, err = s.start().client.AddFeed(s.ctx(), "f", feedRequest())
	require.ErrorContains(t, err, "did not make")
	require.Equal(t, theirs.CachedInfo().Config, s.stream("COSTAR_FEEDS").Config)
}

func TestTheReadTokenReadsFeedsAndDeliversThemNowhereElse(t *testing.T) {
	t.Parallel()
	s := withTokens(t)
	r := s.start()
	overHTTP := s.connect(r.Daemon, "read")
	s.checkFeed(r, overHTTP, 8)
	_, err := overHTTP.AddFeed(s.ctx(), "g", feedRequest())
	require.ErrorContains(t, err, "may only read")

	js := testbed.Connect(t, r.NATSURL(), nats.Token("read"))
	lines, err := js.Stream(s.ctx(), "COSTAR_FEEDS")
	require.NoError(t, err)
	durable, err := lines.CreateOrUpdateConsumer(s.ctx(), jetstream.ConsumerConfig{Durable: "review", FilterSubject: "costar.feeds.f"})
	require.NoError(t, err)
	ordered, err := lines.OrderedConsumer(s.ctx(), jetstream.OrderedConsumerConfig{})
	require.NoError(t, err)
	for _, consumer := range []jetstream.Consumer{ordered, durable} {
		msg, err := consumer.Next(jetstream.FetchMaxWait(testbed.Patience))
		require.NoError(t, err)
		require.Equal(t, "{\"seq\":2}\n", string(msg.Data()))
		if consumer == durable {
			require.NoError(t, msg.DoubleAck(s.ctx()))
		}
	}
	_, err = lines.CreatePushConsumer(s.ctx(), jetstream.ConsumerConfig{Durable: "push", DeliverSubject: "costar.events.guests"})
	require.ErrorContains(t, err, "only pull consumers")

	reader, serverErrors := connectAs(t, r.NATSURL(), nats.Token("read"))
	for _, subject := range []string{"costar.feeds.f", "$JS.API.STREAM.PURGE.COSTAR_FEEDS", "$JS.API.CONSUMER.CREATE.COSTAR.mine"} {
		require.NoError(t, reader.Publish(subject, nil))
		require.ErrorIs(t, <-serverErrors, nats.ErrPermissionViolation, subject)
	}
}
