package broker

import (
	"path/filepath"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestAnEncryptedFolderIsRefusedAndStillOpensWithItsKey(t *testing.T) {
	node := testbed.StartNode(t, func(o *server.Options) { o.JetStreamKey = "a secret key" })
	js := testbed.Connect(t, node.ClientURL())
	_, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "COSTAR", Subjects: []string{"costar.events.>"}})
	require.NoError(t, err)
	_, err = js.Publish(t.Context(), "costar.events.r", []byte("an event"))
	require.NoError(t, err)
	config := onFreePort(t)
	config.DataDir = filepath.Dir(node.StoreDir())
	node.Stop()

	_, err = Embed(t.Context(), config, zap.NewNop())
	require.ErrorContains(t, err, "encrypted")
	require.ErrorContains(t, err, "--nats-url")

	node.Start()
	stream, err := testbed.Connect(t, node.ClientURL()).Stream(t.Context(), "COSTAR")
	require.NoError(t, err)
	msg, err := stream.GetMsg(t.Context(), 1)
	require.NoError(t, err)
	require.Equal(t, "an event", string(msg.Data))
}
