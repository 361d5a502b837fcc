package fault

import (
	"bytes"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestAServerWithoutRoomIsAFullDiskAndNotAFullStream(t *testing.T) {
	node := testbed.StartNode(t, func(o *server.Options) { o.JetStreamMaxStore = 1 << 20 })
	d := serve(t, "--nats-url", node.ClientURL())
	payload := bytes.Repeat(testbed.Payload(eventsAt(1)...), 100)
	var err error
	for n := 0; err == nil; n++ {
		require.Less(t, n, 1000)
		_, err = d.post(t.Context(), append(payload, '\n'))
	}
	require.ErrorContains(t, err, "507 Insufficient Storage")
	require.ErrorContains(t, err, "the disk is full")
	require.NotContains(t, err.Error(), "--max-stream-bytes")
}

func TestAStreamLimitBeyondTheDiskDoesNotStopAStart(t *testing.T) {
	h, flags := newHistory(t), []string{"--data", t.TempDir(), "--nats-listen", "127.0.0.1:0"}
	d := serve(t, flags...)
	_, err := overHTTP(d)(t.Context(), versionSeq+1)
	require.NoError(t, err)
	d.kill()
	d = serve(t, append(flags, "--max-stream-bytes", "100000TiB")...)
	require.Len(t, d.logged("the disk or the NATS server has no room for so large a stream, so the stream keeps its current limit"), 1)
	require.NoError(t, h.check(d, versionSeq+1))
}
