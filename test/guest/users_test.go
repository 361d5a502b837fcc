package guest

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/store/broker"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// documentedPermissions returns the permissions that the manual gives the daemon's user.
func documentedPermissions(t *testing.T) string {
	page, err := os.ReadFile("../../docs/access.md")
	require.NoError(t, err)
	block := regexp.MustCompile("(?s)\n(publish: .*?)```").FindSubmatch(page)
	require.NotNil(t, block)
	return string(block[1])
}

func withUsers(daemon string) string {
	return fmt.Sprintf(`authorization: {users: [
		{user: admin, password: p}
		{user: reader, password: p, permissions: {publish: ["costar.api.>", "$SRV.>"], subscribe: "_INBOX.>"}}
		{user: daemon, password: p, permissions: {%s}}
	]}`, daemon)
}

func (s *site) asDaemonUser() {
	s.config.NATSCredentials, s.config.InboxPrefix = broker.Credentials{User: "daemon", Password: "p"}, "_INBOX_costar"
}

func restricted(t *testing.T, permissions string) (*site, *testbed.Node) {
	node := testbed.StartNode(t, testbed.Config(t, withUsers(permissions)))
	s := newSite(t, node.ClientURL())
	s.admin = testbed.Connect(t, node.ClientURL(), nats.UserInfo("admin", "p"))
	s.asDaemonUser()
	return s, node
}

func TestTheDocumentedPermissionsSuffice(t *testing.T) {
	t.Parallel()
	work := func(s *site) {
		s.trimAndRestart(func(r running) {
			s.sendManyTuples(r)
			_, err := r.client.Pin(s.ctx(), 1e6)
			require.NoError(s.t, err)
			reader, _ := connectAs(s.t, s.config.NATSURL, nats.UserInfo("reader", "p"))
			for _, subject := range []string{"costar.api.relations", "$SRV.PING"} {
				_, err = reader.RequestWithContext(s.ctx(), subject, nil)
				require.NoError(s.t, err, subject)
			}
		})
		s.recoverFromLoss()
	}
	t.Run("on one server", func(t *testing.T) {
		t.Parallel()
		s, _ := restricted(t, documentedPermissions(t))
		work(s)
	})
	t.Run("behind a leaf node", func(t *testing.T) {
		t.Parallel()
		inDomain := strings.NewReplacer(`"$JS.API`, `"$JS.hub.API`, `"$KV`, `"$JS.hub.API.$KV`).Replace(documentedPermissions(t))
		s, _ := behindLeaf(t, withoutJetStream, testbed.Config(t, withUsers(inDomain)))
		s.asDaemonUser()
		work(s)
	})
}

func TestEachDeniedSubjectOfJetStreamIsNamedAtTheStart(t *testing.T) {
	t.Parallel()
	needed := regexp.MustCompile(`"(\$[JKO][^"]*|_INBOX_[^"]*)"`).FindAllStringSubmatch(documentedPermissions(t), -1)
	require.NotEmpty(t, needed)
	for _, subject := range needed {
		s, node := restricted(t, strings.Replace(documentedPermissions(t), subject[0], `"other"`, 1))
		named := strings.NewReplacer(`\*`, `[^.]+`, `>`, `.+`).Replace(regexp.QuoteMeta(subject[1]))
		require.Regexp(t, "NATS denies this user to .*"+named, s.startError())
		node.Stop()
	}
}

func TestADaemonIsNotReadyWhileDeniedItsRequests(t *testing.T) {
	t.Parallel()
	denied := strings.Replace(documentedPermissions(t), `"costar.api.>", `, "", 1)
	s, node := restricted(t, denied)
	r := s.launch()
	s.awaitUnready(r, "costar.api.")
	node.Reload(withUsers(documentedPermissions(t)))
	require.NoError(t, r.WaitReady(s.ctx()))
	node.Reload(withUsers(denied))
	s.awaitUnready(r, "costar.api.")
}

func TestAReaderCannotWriteThroughAReplySubject(t *testing.T) {
	t.Parallel()
	s, _ := restricted(t, documentedPermissions(t))
	r := s.start()
	s.send(r, 1)
	targets := []string{"costar.events.guests", "costar.control.drop", "$KV.COSTAR.pointer", "$O.COSTAR.C.x"}
	seen := make(chan *nats.Msg, 64)
	for _, target := range targets {
		_, err := s.admin.Conn().ChanSubscribe(target, seen)
		require.NoError(t, err)
	}
	require.NoError(t, s.admin.Conn().Flush())
	reader, _ := connectAs(t, s.config.NATSURL, nats.UserInfo("reader", "p"))
	for _, subject := range []string{"costar.api.relations", "costar.api.query", "$SRV.PING", "$SRV.STATS.costar"} {
		for _, target := range targets {
			require.NoError(t, reader.PublishRequest(subject, target, nil))
		}
		_, err := reader.RequestWithContext(s.ctx(), subject, nil)
		require.NoError(t, err)
	}
	require.NoError(t, r.Close())
	require.NoError(t, s.admin.Conn().Flush())
	for len(seen) > 0 {
		// The daemon's own writes, such as the last checkpoint's, have a reply subject for their
		// acknowledgement. A reply to a request has none.
		msg := <-seen
		require.NotEmpty(t, msg.Reply, "a reply went to %s", msg.Subject)
	}
	require.EqualValues(t, 2, s.stream("COSTAR").State.LastSeq, "the version message and one insert")
}
