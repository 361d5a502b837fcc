package guest

import (
	"net/http"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

const insertAnn = `{"op":"insert","x":"ann","y":"k"}`

func withTokens(t *testing.T) *site {
	s := newSite(t, "")
	s.config.DataDir, s.config.NATSListen = t.TempDir(), "127.0.0.1:0"
	s.config.Token, s.config.ReadToken, s.config.WriteToken = "all", "read", "write"
	return s
}

func TestEachTokenHasItsRoleOnTheEmbeddedServer(t *testing.T) {
	t.Parallel()
	s := withTokens(t)
	for seq := range uint64(2) { // The roles must outlast a restart.
		r := s.start()
		reader, readerErrors := connectAs(t, r.NATSURL(), nats.Token("read"))
		writer, writerErrors := connectAs(t, r.NATSURL(), nats.Token("write"))
		for _, wrong := range []string{"", "reads"} {
			_, err := nats.Connect(r.NATSURL(), nats.Token(wrong), nats.Timeout(testbed.Patience))
			require.ErrorIs(t, err, nats.ErrAuthorization)
		}
		js, err := jetstream.New(writer)
		require.NoError(t, err)
		ack, err := js.Publish(s.ctx(), "costar.events.guests", []byte(insertAnn))
		require.NoError(t, err)
		require.Equal(t, seq+2, ack.Sequence)
		answer, err := reader.RequestWithContext(s.ctx(), "costar.api.query", []byte(`{"relation":"guests","min_seq":2}`))
		require.NoError(t, err)
		require.Contains(t, string(answer.Data), `[["ann","ann"]]`)
		_, err = reader.RequestWithContext(s.ctx(), "$SRV.PING", nil)
		require.NoError(t, err)

		for _, subject := range []string{"costar.control.drop", "$JS.API.STREAM.PURGE.COSTAR", "$KV.COSTAR.pointer"} {
			for conn, serverErrors := range map[*nats.Conn]<-chan error{reader: readerErrors, writer: writerErrors} {
				require.NoError(t, conn.Publish(subject, nil))
				require.ErrorIs(t, <-serverErrors, nats.ErrPermissionViolation, subject)
			}
		}
		require.NoError(t, reader.Publish("costar.events.guests", []byte(insertAnn)))
		require.ErrorIs(t, <-readerErrors, nats.ErrPermissionViolation)
		require.NoError(t, writer.Publish("costar.api.relations", nil))
		require.ErrorIs(t, <-writerErrors, nats.ErrPermissionViolation)
		reader.Close()
		writer.Close()
		require.NoError(t, r.Close())
	}
}

func TestAWriterReachesNoOtherSubjectsOrInboxes(t *testing.T) {
	t.Parallel()
	s := withTokens(t)
	r := s.start()
	s.admin = testbed.Connect(t, r.NATSURL(), nats.Token("all"))
	reader, _ := connectAs(t, r.NATSURL(), nats.Token("read"))
	writer, _ := connectAs(t, r.NATSURL(), nats.Token("write"))
	inboxes, err := writer.SubscribeSync("_INBOX.>")
	require.NoError(t, err)
	require.NoError(t, writer.PublishRequest("costar.events.guests", "costar.control.drop", []byte(insertAnn)))
	_, err = reader.RequestWithContext(s.ctx(), "costar.api.query", []byte(`{"relation":"guests","min_seq":2}`))
	require.NoError(t, err)

	require.NoError(t, writer.PublishRequest("costar.events.guests", "_INBOX.own", []byte(insertAnn)))
	first, err := inboxes.NextMsgWithContext(s.ctx())
	require.NoError(t, err)
	require.Equal(t, "_INBOX.own", first.Subject)
	require.EqualValues(t, 3, s.stream("COSTAR").State.LastSeq, "the version message and two inserts")
}

func TestTheClientWorksWithEachToken(t *testing.T) {
	t.Parallel()
	s := withTokens(t)
	s.config.Token = ""
	d := s.start().Daemon
	reader, writer := s.connect(d, "read"), s.connect(d, "write")
	s.send(running{d, writer}, 3)
	s.requireAll(running{d, reader})

	_, insert := reader.Insert(s.ctx(), "guests", "x", "y")
	_, count := writer.Count(s.ctx(), client.From("guests"))
	_, drop := writer.Drop(s.ctx(), "guests")
	for _, err := range []error{insert, count, drop} {
		var refused *api.Error
		require.ErrorAs(t, err, &refused)
		require.Equal(t, http.StatusForbidden, refused.Status)
	}
}

func TestOneTokenCannotHaveTwoRoles(t *testing.T) {
	s := withTokens(t)
	s.config.ReadToken = s.config.Token
	require.ErrorContains(t, s.startError(), "must differ")
}
