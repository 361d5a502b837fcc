package postgres

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/pgserver"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// TestFailover promotes two real standbys that have the slot. One has received all that
// the relation has seen, and the other has not.
func TestFailover(t *testing.T) {
	skipIfShort(t)
	primary := pgserver.ForTest(t, pgserver.Logical...)
	r := newFixtureAt(t, primary.URL("postgres"), byXY, plain)
	r.catchUp(pairs)

	// Before version 17 a standby gets a slot only by a copy of the primary's files.
	primary.Stop()
	var standbys [2]*pgserver.Server
	for i := range standbys {
		var err error
		standbys[i], err = primary.Clone(t.Context())
		require.NoError(t, err)
		t.Cleanup(standbys[i].Close)
	}
	current, lagging := standbys[0], standbys[1]
	require.NoError(t, primary.Start(t.Context()))
	r.useServer(current.URL("postgres"))
	r.exec("ALTER SYSTEM SET primary_conninfo = '"+primary.URL("postgres")+"'", "SELECT pg_reload_conf()")

	r.useServer(primary.URL("postgres"))
	r.exec("INSERT INTO t VALUES (100, 'only on the primary', 'k')", "DELETE FROM t WHERE x = 'm1'")
	r.catchUp(pairs)
	beforeFailover, walEnd := r.daemon.Seq(), r.texts("SELECT pg_current_wal_flush_lsn()::text")[0]

	// promote makes a standby the primary, and lets its WAL grow past the old primary's.
	promote := func(standby *pgserver.Server) {
		r.useServer(standby.URL("postgres"))
		r.exec("SELECT pg_promote()", "DELETE FROM t WHERE x = 'm2'", "CREATE TABLE busy AS SELECT generate_series(1, 20000)")
	}

	r.useServer(current.URL("postgres"))
	testbed.Eventually(t, func() error {
		if r.texts(fmt.Sprintf("SELECT (pg_last_wal_replay_lsn() >= '%s')::text", walEnd))[0] != "true" {
			return errors.New("the standby has not caught up")
		}
		return nil
	})
	promote(current)
	r.catchUp(pairs)

	// The relation is now on timeline 2, which neither of the other servers has.
	r.useServer(primary.URL("postgres"))
	r.halted(r.once(), "does not descend from it")
	promote(lagging)
	r.halted(r.once(), "does not descend from it")

	r.daemon.Restore(beforeFailover)
	r.halted(r.once(), "changes that the new primary lost")
	r.makeLegacy("--x x --y y")
	r.needsResync(r.once(), "changes that the new primary lost", pairs)

	// A legacy position that was stored after the failover is fine.
	r.makeLegacy("--x x --y y")
	r.exec("DELETE FROM t WHERE x = 'm3'")
	r.catchUp(pairs)
}

func TestHistory(t *testing.T) {
	h, err := parseHistory("1\t0/3000\tno recovery target specified\n\n# a comment\n3\t1/A0\tat restore point \"x\"\n", 4)
	require.NoError(t, err)
	require.Equal(t, history{{1, 0}, {3, 0x3000}, {4, 0x1000000A0}}, h)
	for _, c := range []struct {
		at      position
		partial bool
		failure string
	}{
		{at: position{lsn: 0x3000, timeline: h[0]}},
		{at: position{lsn: 0x3001, timeline: h[0]}, failure: "left timeline 1 at 0/3000"},
		{at: position{lsn: 0x2000, readAhead: 0x3001, timeline: h[0]}, failure: "had reached 0/3001"},
		{at: position{lsn: 0x2000, timeline: h[0]}, partial: true, failure: "part of a large transaction"},
		{at: position{lsn: 0x4000, timeline: h[1]}},
		{at: position{lsn: 0x4000, timeline: timeline{2, 0x3000}}, failure: "does not descend"},
		{at: position{lsn: 0x200000000, timeline: h[2]}, partial: true},
	} {
		stored, err := parsePosition(c.at.String())
		require.NoError(t, err)
		require.Equal(t, c.at, stored)
		if err := h.check(stored, c.partial); c.failure == "" {
			require.NoError(t, err, c.at)
		} else {
			require.ErrorContains(t, err, c.failure)
		}
	}
}
