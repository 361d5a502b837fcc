package fault

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

// A limit on the size of files makes writes fail as a full disk does, and needs no privilege.
func TestAFullDiskRefusesEventsUntilThereIsSpaceAgain(t *testing.T) {
	h := newHistory(t)
	flags := []string{"--data", t.TempDir(), "--nats-listen", "127.0.0.1:0"}
	d := serve(t, flags...)
	require.NoError(t, unix.Prlimit(d.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 64 << 10, Max: unix.RLIM_INFINITY}, nil))

	acked, send := uint64(versionSeq), overHTTP(d)
	_, err := send(t.Context(), acked+1)
	for ; err == nil; _, err = send(t.Context(), acked+1) {
		acked++
		require.Less(t, acked, uint64(10_000))
	}
	require.ErrorContains(t, err, "507 Insufficient Storage")
	require.ErrorContains(t, err, "file too large")
	_, err = send(t.Context(), acked+1)
	require.ErrorContains(t, err, "resumes by itself")
	require.ErrorContains(t, d.ready(), "the disk takes no more events")
	require.Contains(t, metricsOf(t, d), "\ncostar_disk_full 1\n")
	require.NoError(t, h.check(d, acked))

	require.NoError(t, unix.Prlimit(d.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: unix.RLIM_INFINITY, Max: unix.RLIM_INFINITY}, nil))
	awaitLogged(t, d, "the disk has room again")
	testbed.Eventually(t, d.ready)
	require.Contains(t, metricsOf(t, d), "\ncostar_disk_full 0\n")
	require.NoError(t, h.check(d, acked))
	next := h.seq + 1
	_, err = send(t.Context(), next)
	require.NoError(t, err)
	_, err = testbed.Connect(t, d.nats).AccountInfo(t.Context())
	require.NoError(t, err, "NATS clients find the server on its old port")

	d.kill()
	require.NoError(t, h.check(serve(t, flags...), next))
}
