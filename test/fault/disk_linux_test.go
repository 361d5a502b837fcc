package fault

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// A limit on the size of files makes writes fail as a full disk does, and needs no privilege.
func TestAFullDiskRefusesNewEventsAndKeepsTheOld(t *testing.T) {
	h := newHistory(t)
	flags := []string{"--data", t.TempDir(), "--nats-listen", "127.0.0.1:0"}
	d := serve(t, flags...)
	require.NoError(t, unix.Prlimit(d.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 64 << 10, Max: 64 << 10}, nil))

	acked, send := uint64(0), overHTTP(d)
	_, err := send(t.Context(), 1)
	for ; err == nil; _, err = send(t.Context(), acked+1) {
		acked++
		require.Less(t, acked, uint64(10_000))
	}
	require.ErrorContains(t, err, "507 Insufficient Storage")
	require.ErrorContains(t, err, "file too large")
	_, err = send(t.Context(), acked+1)
	require.ErrorContains(t, err, "free some space and restart")
	require.NoError(t, h.check(d, acked))

	d.kill()
	d = serve(t, flags...)
	require.NoError(t, h.check(d, acked))
	_, err = overHTTP(d)(t.Context(), h.seq+1)
	require.NoError(t, err)
	require.NoError(t, h.check(d, h.seq+1))
}
