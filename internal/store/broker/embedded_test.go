package broker

import (
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
)

func onFreePort(t *testing.T) Embedded {
	return Embedded{DataDir: t.TempDir(), Listen: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}, SyncInterval: time.Second}
}

func TestASecondServerOnAFolderIsRefused(t *testing.T) {
	config := onFreePort(t)
	for range 2 {
		first, err := Embed(t.Context(), config, zap.NewNop())
		require.NoError(t, err)
		_, err = Embed(t.Context(), config, zap.NewNop())
		require.ErrorContains(t, err, "is in use by another costar")
		require.NoError(t, first.Close())
	}
}

func TestATakenPortIsNamedAndLeavesTheFolderFree(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	config := onFreePort(t)
	config.Listen = taken.Addr().(*net.TCPAddr)
	_, err = Embed(t.Context(), config, zap.NewNop())
	require.ErrorContains(t, err, "cannot listen tcp "+taken.Addr().String())
	require.ErrorContains(t, err, "--nats-listen")

	config.Listen = onFreePort(t).Listen
	b, err := Embed(t.Context(), config, zap.NewNop())
	require.NoError(t, err)
	require.NoError(t, b.Close())
}

func TestTheServerGetsItsSettings(t *testing.T) {
	for _, interval := range []time.Duration{SyncAlways, 3 * time.Second} {
		config := onFreePort(t)
		config.SyncInterval = interval
		b, err := Embed(t.Context(), config, zap.NewNop())
		require.NoError(t, err)
		got := b.server.current.Load().JetStreamConfig()
		require.Equal(t, interval == SyncAlways, got.SyncAlways)
		require.True(t, got.SyncAlways || got.SyncInterval == interval)
		require.EqualValues(t, 8<<20, b.Conn.MaxPayload())
		require.Positive(t, b.StorageLimit())
		require.NoError(t, b.Sync())
		require.NoError(t, b.Close())
	}
}
