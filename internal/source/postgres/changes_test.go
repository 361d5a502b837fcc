package postgres

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

const (
	byXY  = "--x x --y y"
	plain = `CREATE TABLE t (id int PRIMARY KEY, x text, y text, other text);
		INSERT INTO t SELECT i, 'm' || i % 7, 'k' || i % 3 FROM generate_series(1, 30) i;`
	partitioned = `CREATE TABLE t (id int PRIMARY KEY, x text, y text) PARTITION BY RANGE (id);
		CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (10);
		CREATE TABLE high (y text, gone int, x text, id int PRIMARY KEY) PARTITION BY RANGE (id);
		ALTER TABLE high DROP gone;
		CREATE TABLE higher PARTITION OF high DEFAULT;
		ALTER TABLE t ATTACH PARTITION high FOR VALUES FROM (10) TO (100);
		INSERT INTO t SELECT i, 'm' || i, 'k' || i % 3 FROM generate_series(1, 30) i;`
	// large is a value that is TOASTed, since it is long and does not compress.
	large = "(SELECT string_agg(md5(i::text), '') FROM generate_series(1, 500) i)"
)

func TestEachKindOfChange(t *testing.T) {
	skipIfShort(t)
	for _, identity := range []string{"DEFAULT", "FULL"} {
		r := newFixture(t, byXY, plain+"ALTER TABLE t REPLICA IDENTITY "+identity)
		r.catchUp(pairs)
		for _, change := range []string{
			"INSERT INTO t VALUES (31, 'new', 'k0'), (32, NULL, 'k0'), (33, 'm1', '')",
			"DELETE FROM t WHERE id <= 9", // Other rows give the same tuples.
			"UPDATE t SET y = 'moved' WHERE id % 4 = 0",
			"UPDATE t SET x = NULL WHERE id % 5 = 0",
			"UPDATE t SET id = id + 100 WHERE id > 20; DELETE FROM t WHERE id > 125",
			"BEGIN; DELETE FROM t; ROLLBACK",
			"BEGIN; UPDATE t SET x = 'kept' WHERE id = 11; SAVEPOINT s; DELETE FROM t; ROLLBACK TO s; COMMIT",
			"ALTER TABLE t DROP other, ADD more int DEFAULT 1, ALTER x TYPE varchar; UPDATE t SET x = x || '+' WHERE id < 15",
			"VACUUM FULL t",
			"SET synchronous_commit = off; INSERT INTO t VALUES (1, 'a', 'b'); TRUNCATE t; INSERT INTO t VALUES (2, 'c', 'd')",
		} {
			r.exec(change)
			r.catchUp(pairs)
		}
	}
}

func TestTheCopyAndTheStreamGiveTheSameText(t *testing.T) {
	const insert = `INSERT INTO "Odd; ""Schema"""."It's.T" VALUES
		('%[1]s', '', E'a\t\n\r\b\f\013\\N é', '2026-12-23 05:44+02', 0.1::float8 + 0.2, '\x00ff', '{a,"b,c",NULL,"\"q\""}', '{"d": {"id": 7}, "l": [{"v": "p"}, {"v": null}]}'),
		('%[1]s', '\N', '\N', NULL, NULL, NULL, '{}', 'null')`
	r := newFixture(t, `--x Mem"ber --key at --key f --key b --key tags[] --key doc.d.id --key doc.l[].v`, `
		CREATE SCHEMA "Odd; ""Schema""";
		CREATE TABLE "Odd; ""Schema"""."It's.T" (a text, "$1" text, "Mem""ber" text, at timestamptz, f float8, b bytea, tags text[], doc jsonb, PRIMARY KEY (a, "$1"));`+
		fmt.Sprintf(insert, "copied"))
	r.exec("ALTER DATABASE " + r.conn.Config().Database + " SET datestyle = 'German'")
	r.config.Table = `"Odd; ""Schema"""."It's.T"`
	var want []string
	for _, key := range []string{
		`["at","2026-12-23 03:44:00+00"]`, `["b","\\x00ff"]`, `["doc.d.id","7"]`, `["doc.l[].v","p"]`, `["f","0.30000000000000004"]`,
		`["tags[]","\"q\""]`, `["tags[]","a"]`, `["tags[]","b,c"]`,
	} {
		want = append(want, "a\t\n\r\b\f\v\\N é "+key)
	}
	require.NoError(t, r.once())
	require.Equal(t, want, r.daemon.Tuples())
	r.exec("DELETE FROM " + r.config.Table)
	require.NoError(t, r.once())
	require.Empty(t, r.daemon.Tuples())
	r.exec(fmt.Sprintf(insert, "streamed"))
	require.NoError(t, r.once())
	require.Equal(t, want, r.daemon.Tuples())
}

func TestALargeValueThatAnUpdateLeavesOut(t *testing.T) {
	skipIfShort(t)
	const devices, document = "SELECT x, doc->>'device' FROM t", "jsonb_build_object('device', 'd' || id, 'pad', " + large + ")"
	for _, identity := range []string{"DEFAULT", "FULL"} {
		r := newFixture(t, "--x x --y doc.device", `CREATE TABLE t (id int PRIMARY KEY, x text, doc jsonb);
			ALTER TABLE t REPLICA IDENTITY `+identity+`;
			INSERT INTO t SELECT id, 'm', `+document+` FROM generate_series(1, 5) id`)
		r.catchUp(devices)
		r.exec("UPDATE t SET x = 'renamed'", "UPDATE t SET id = 12 WHERE id = 2", "UPDATE t SET id = 22 WHERE id = 12",
			"DELETE FROM t WHERE id = 3", `UPDATE t SET doc = doc || '{"device": "new"}' WHERE id = 4`)
		r.catchUp(devices)

		commitSlowly := r.withAbsentStandby()
		r.start()
		r.exec("UPDATE t SET x = 'started' WHERE id = 1")
		r.await(devices)
		commitSlowly("INSERT INTO t SELECT id, 'early', " + document + " FROM (VALUES (9)) v (id); UPDATE t SET x = 'late'")
		require.Contains(t, r.expected(devices), "late d9")
		r.await(devices)
	}
}

func TestAnIDThatIsStoredOutOfLine(t *testing.T) {
	r := newFixture(t, byXY, `CREATE TABLE t (id text PRIMARY KEY, x text, y text); ALTER TABLE t ALTER id SET STORAGE EXTERNAL;
		INSERT INTO t VALUES (left(`+large+`, 2500), 'a', 'k')`)
	r.catchUp(pairs)
	r.exec("UPDATE t SET x = 'b'")
	r.catchUp(pairs)
}

func TestARowThatCannotBeMappedLosesItsTuples(t *testing.T) {
	r := newFixture(t, byXY, plain)
	r.catchUp(pairs)
	r.exec("UPDATE t SET y = " + large + " WHERE x = 'm1'")
	follower := r.follower(true, false)
	require.NoError(t, follower.Run(t.Context()))
	require.Equal(t, r.expected(pairs+" WHERE x <> 'm1'"), r.daemon.Tuples())
	require.EqualValues(t, 5, follower.Progress().Skipped)
}

func TestPartitions(t *testing.T) {
	r := newFixture(t, byXY, partitioned)
	r.catchUp(pairs)
	for _, change := range []string{
		"UPDATE t SET id = id + 50, y = 'moved' WHERE id < 4; DELETE FROM high WHERE id < 15; UPDATE low SET x = 'direct'",
		"CREATE TABLE made PARTITION OF t FOR VALUES FROM (100) TO (200); INSERT INTO t VALUES (100, 'a', 'b')",
		`CREATE TABLE filled (LIKE t); INSERT INTO filled VALUES (200, 'brought', 'along'), (201, 'and', 'deleted');
			ALTER TABLE t ATTACH PARTITION filled FOR VALUES FROM (200) TO (300); DELETE FROM t WHERE id = 201`,
		"TRUNCATE t; INSERT INTO t VALUES (1, 'a', 'b'), (200, 'c', 'd')",
	} {
		r.exec(change)
		r.catchUp(pairs)
	}
}

func TestANewPartitionIsReadAloneHoweverLongItTakes(t *testing.T) {
	skipIfShort(t)
	usual := sessionSettings["wal_sender_timeout"]
	sessionSettings["wal_sender_timeout"] = "3s"
	defer func() { sessionSettings["wal_sender_timeout"] = usual }()
	r := newFixture(t, byXY, partitioned+"CREATE TABLE filled (LIKE t); INSERT INTO filled VALUES (200, 'brought', 'along')")
	r.catchUp(pairs)
	r.exec("ALTER TABLE t ATTACH PARTITION filled FOR VALUES FROM (200) TO (300)")
	want := r.expected(pairs)

	r.exec("BEGIN; LOCK low; SAVEPOINT s; LOCK filled")
	r.start()
	testbed.Eventually(t, func() error {
		if len(r.texts("SELECT mode FROM pg_locks WHERE NOT granted")) == 0 {
			return errors.New("the copy is not waiting")
		}
		return nil
	})
	r.exec("SELECT pg_sleep(3.5)")
	require.Len(t, r.texts("SELECT slot_name FROM pg_replication_slots WHERE active AND database = current_database()"), 1, "the server has disconnected")
	r.exec("ROLLBACK TO s")
	testbed.Eventually(t, func() error {
		if !slices.Equal(want, r.daemon.Tuples()) {
			return errors.New("the copy waits for another partition")
		}
		return nil
	})
}

func TestWritesDuringAnInterruptedCopy(t *testing.T) {
	r := newFixture(t, byXY, plain+"INSERT INTO t SELECT i, i, repeat('k', 3000) FROM generate_series(100, 6000) i")
	writer, messages := r.connect(r.config.URL), 0
	r.daemon.Intercept = func(changes []follow.Change, apply func() error) error {
		messages++
		if len(changes) > 100 {
			_, err := writer.Exec(t.Context(), fmt.Sprintf("UPDATE t SET id = -id, y = 'moved' WHERE id %% 500 = %d; DELETE FROM t WHERE id = 6000 - %[1]d", messages))
			require.NoError(t, err)
		}
		if messages == 3 {
			return follow.Haltf("", "killed")
		}
		return apply()
	}
	r.halted(r.once(), "killed")
	require.NotEmpty(t, r.daemon.Tuples())
	require.NoError(t, r.once())
	r.catchUp(pairs)
}

func TestAnIdleTableReleasesTheWAL(t *testing.T) {
	r := newFixture(t, byXY, plain)
	r.catchUp(pairs)
	backup := r.daemon.Seq()
	wait := r.start()
	r.exec("CREATE TABLE busy AS SELECT generate_series(1, 10000)")
	end := r.texts("SELECT pg_current_wal_lsn()::text")[0]
	testbed.Eventually(t, func() error {
		if len(r.texts("SELECT slot_name FROM pg_replication_slots WHERE database = current_database() AND confirmed_flush_lsn >= '"+end+"'")) == 0 {
			return errors.New("the slot has not moved")
		}
		return nil
	})
	// The slot has moved on, and nothing shows that the table was idle in the meantime.
	r.daemon.Restore(backup)
	r.needsResync(wait(), "restored from a backup", pairs)
}

func TestCharPaddingIsRemoved(t *testing.T) {
	const insert = `INSERT INTO t VALUES ('%s', 'm', 'k', '{a, "b \"", " c", "", NULL}')`
	r := newFixture(t, "--x x --key y --key tags[]", `CREATE DOMAIN code AS char(6);
		CREATE TABLE t (id char(4) PRIMARY KEY, x char(3), y code, tags char(5)[]);`+fmt.Sprintf(insert, "1"))
	want := []string{`m ["tags[]"," c"]`, `m ["tags[]","a"]`, `m ["tags[]","b \""]`, `m ["y","k"]`}
	require.NoError(t, r.once())
	require.Equal(t, want, r.daemon.Tuples())
	r.exec(fmt.Sprintf(insert, "2"), "DELETE FROM t WHERE id = '1'")
	require.NoError(t, r.once())
	require.Equal(t, want, r.daemon.Tuples())
	r.exec("DELETE FROM t")
	r.catchUp(pairs)
}

func TestALegacyRelationKeepsItsPaddingUntilResync(t *testing.T) {
	r := newFixture(t, byXY, "CREATE TYPE level AS ENUM ('low'); CREATE TABLE t (id char(4) PRIMARY KEY, x level, y char(3))")
	r.catchUp(pairs)
	r.makeLegacy("--x x --y y")
	r.exec("INSERT INTO t VALUES ('1', 'low', 'a'), ('2', 'low', 'b')")
	require.NoError(t, r.once())
	r.exec("DELETE FROM t WHERE id = '2'")
	require.NoError(t, r.once())
	require.Equal(t, []string{"low a  "}, r.daemon.Tuples())
	require.NoError(t, r.follower(true, true).Run(t.Context()))
	require.Equal(t, []string{"low a"}, r.daemon.Tuples())
}

func TestExpressions(t *testing.T) {
	const want = "SELECT upper(x), y FROM t WHERE active AND score >= 4 AND note LIKE 'ok%'"
	r := newFixture(t, `--let who=upper(x) --x who --y y --where active=="true" --where score>=4 --where note[:2]=="ok"`, `
		CREATE TABLE t (id int PRIMARY KEY, x text, y text, active bool, score numeric, note text, __deleted text DEFAULT 'true');
		INSERT INTO t SELECT i, 'm' || i, 'k', i <> 1, i * 1.5, CASE i WHEN 6 THEN 'no' ELSE 'ok' END || `+large+` FROM generate_series(1, 8) i`)
	r.catchUp(want)
	require.Len(t, r.daemon.Tuples(), 5)
	for _, change := range []string{
		"UPDATE t SET y = 'moved'", // The WAL leaves the TOASTed note out.
		"UPDATE t SET active = false WHERE id = 3; UPDATE t SET score = NULL WHERE id = 4; UPDATE t SET note = 'no' WHERE id = 5",
		"UPDATE t SET active = true, score = 10 WHERE id <= 2; DELETE FROM t WHERE id IN (6, 7)",
	} {
		r.exec(change)
		r.catchUp(want)
	}
}

func TestEdges(t *testing.T) {
	r := newFixture(t, "--layout edges --x src --y dst", `CREATE TABLE t (id int PRIMARY KEY, src text, dst text);
		INSERT INTO t VALUES (1, 'a', 'b'), (2, 'b', 'a'), (3, 'x', 'y')`)
	require.NoError(t, r.once())
	require.Equal(t, []string{"a b", "x y"}, r.daemon.Pairs())
	r.exec("DELETE FROM t WHERE id = 1; UPDATE t SET src = 'b' WHERE id = 3")
	require.NoError(t, r.once())
	require.Equal(t, []string{"a b", "b y"}, r.daemon.Pairs())
}

func TestTheRolesTimeoutsDoNotInterruptTheCopy(t *testing.T) {
	r := newFixture(t, byXY, plain)
	r.exec("ALTER DATABASE " + r.conn.Config().Database + " SET idle_session_timeout = 300")
	opened, err := r.source().Open(t.Context())
	require.NoError(t, err)
	defer opened.Close()
	r.exec("SELECT pg_sleep(0.4)")
	for _, conn := range []*pgx.Conn{opened.(*session).sql, opened.(*session).replication} {
		require.NoError(t, conn.Ping(t.Context()))
	}
	require.Equal(t, map[string]string{"application_name": "costar follow"}, r.source().connection.RuntimeParams, "a proxy refuses other startup parameters")
}

func TestASecondFollowerWaits(t *testing.T) {
	r := newFixture(t, byXY, plain)
	r.start()
	r.await(pairs)
	_, err := r.source().Open(t.Context())
	require.ErrorContains(t, err, "another follower")
	r.start()
	r.exec("SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots WHERE database = current_database()", "DELETE FROM t WHERE x = 'm1'")
	r.await(pairs)
}
