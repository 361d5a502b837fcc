package postgres

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/pgserver"
)

const (
	swap = `CREATE TABLE fresh (LIKE t INCLUDING ALL); INSERT INTO fresh VALUES (1, 'fresh', 'k');
		ALTER TABLE t RENAME TO retired; ALTER TABLE fresh RENAME TO t`
	withEnums = `CREATE TYPE level AS ENUM ('low', 'high'); CREATE TYPE unused AS ENUM ('a'); CREATE DOMAIN levels AS level[];
		CREATE TABLE t (id int PRIMARY KEY, x text, y level, list levels, other unused);
		INSERT INTO t SELECT i, 'm' || i, 'low', '{low}' FROM generate_series(1, 3) i;`
)

func TestChangesThatTheStreamMissesAskForResync(t *testing.T) {
	skipIfShort(t)
	for name, c := range map[string]struct{ table, change, message string }{
		"slot dropped":                       {plain, "SELECT pg_drop_replication_slot('@slot')", "is gone"},
		"slot moved on":                      {plain, "SELECT pg_replication_slot_advance('@slot', pg_current_wal_lsn())", "has moved on"},
		"publication changed":                {plain, "ALTER PUBLICATION @slot DROP TABLE t", "publication"},
		"table swapped in":                   {plain, swap, "was replaced"},
		"enum value renamed":                 {withEnums, "ALTER TYPE level RENAME VALUE 'low' TO 'lower'", "enum"},
		"enum value added, used and renamed": {withEnums, "ALTER TYPE level ADD VALUE 'new'\fUPDATE t SET y = 'new'\fALTER TYPE level RENAME VALUE 'new' TO 'newer'", "enum"},
		"table recreated":                    {plain, "DROP TABLE t;" + plain, "was replaced"},
		"column replaced":                    {plain, "ALTER TABLE t DROP y; ALTER TABLE t ADD y text DEFAULT 'k'", "was replaced"},
		"column rewritten":                   {plain, "ALTER TABLE t ALTER y TYPE text USING upper(y)", "was replaced"},
		"renamed for a while":                {plain, "ALTER TABLE t RENAME y TO z; UPDATE t SET z = 'k'; ALTER TABLE t RENAME z TO y", `"y" of public.t was dropped or renamed`},
		"keyed for a while": {plain, `ALTER TABLE t ADD n serial UNIQUE; ALTER TABLE t REPLICA IDENTITY USING INDEX t_n_key;
			DELETE FROM t WHERE x = 'm1'; ALTER TABLE t REPLICA IDENTITY DEFAULT`, "replica identity"},
		"partition truncated": {partitioned, "TRUNCATE low", "a partition"},
		"partition dropped":   {partitioned, "DROP TABLE low", "a partition"},
		"partition away for a while": {partitioned, `ALTER TABLE t DETACH PARTITION low; DELETE FROM low;
			ALTER TABLE t ATTACH PARTITION low FOR VALUES FROM (0) TO (10)`, "a partition"},
		"partition come and gone": {partitioned, "CREATE TABLE brief PARTITION OF t DEFAULT; INSERT INTO t VALUES (500, 'a', 'b'); DROP TABLE brief", "a partition"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(t, byXY, c.table)
			r.catchUp(pairs)
			r.exec("DELETE FROM t WHERE id = 1")
			r.exec(strings.Split(strings.ReplaceAll(c.change, "@slot", r.source().Slot()), "\f")...) // A form feed separates transactions.
			r.needsResync(r.once(), c.message, pairs)
		})
	}
}

func TestASwappedTableStopsARunningFollower(t *testing.T) {
	r := newFixture(t, byXY, plain)
	r.catchUp(pairs)
	wait := r.start()
	r.exec("DELETE FROM t WHERE x = 'm1'")
	r.await(pairs)
	r.exec(swap)
	r.needsResync(wait(), "now refers to another table", pairs)
}

func TestOnlyARenamedEnumValueStopsARunningFollower(t *testing.T) {
	const elements = "SELECT x, unnest(list) FROM t"
	r := newFixture(t, "--x x --y list[]", withEnums)
	r.catchUp(elements)
	wait := r.start()
	r.exec("ALTER TYPE level ADD VALUE 'middle' BEFORE 'high'", "ALTER TYPE unused RENAME VALUE 'a' TO 'b'", "UPDATE t SET list = '{middle}' WHERE id = 1")
	r.await(elements)
	r.exec("ALTER TYPE level RENAME VALUE 'low' TO 'lower'")
	r.needsResync(wait(), "enum", elements)
}

func TestAddedEnumValuesAreFollowed(t *testing.T) {
	r := newFixture(t, byXY, withEnums)
	r.catchUp(pairs)
	r.exec("ALTER TYPE level ADD VALUE 'middle' BEFORE 'high'", "UPDATE t SET y = 'middle' WHERE id = 1")
	r.catchUp(pairs)
}

func TestARenamedColumnStopsARunningFollower(t *testing.T) {
	r := newFixture(t, byXY, plain)
	wait := r.start()
	r.await(pairs)
	r.exec("ALTER TABLE t RENAME y TO z")
	r.halted(wait(), `"y" of public.t was dropped or renamed`)
	r.halted(r.once(), `there is no column "y"`)
	r.mapBy("--x x --y z")
	r.needsResync(r.once(), "the mapping has changed", "SELECT x, z FROM t")
}

func TestAnUnfitTableIsRefusedAndStaysWritable(t *testing.T) {
	r := newFixture(t, byXY, "")
	for _, c := range []struct{ table, flags, message, hint string }{
		{"CREATE TABLE t (x text, y text)", "", "no primary key", "ALTER TABLE public.t ADD PRIMARY KEY"},
		{"CREATE TABLE t (x text UNIQUE, y text)", "--id x", "no primary key", "REPLICA IDENTITY FULL"},
		{"CREATE TABLE t (x text PRIMARY KEY DEFERRABLE, y text)", "", "deferrable", "ADD PRIMARY KEY"},
		{plain + "ALTER TABLE t REPLICA IDENTITY NOTHING", "", "no replica identity", "ALTER TABLE public.t REPLICA IDENTITY DEFAULT"},
		{partitioned + "ALTER TABLE higher REPLICA IDENTITY NOTHING", "", "no replica identity", "ALTER TABLE public.higher"},
		{plain, "--id x", `by "id", and the id is "x"`, "REPLICA IDENTITY FULL"},
		{plain, "--let id=x+y", "identifies the rows", "another name"},
		{plain + "ALTER TABLE t SET UNLOGGED", "", "unlogged", "SET LOGGED"},
		{"CREATE TABLE t (x text PRIMARY KEY, y text GENERATED ALWAYS AS (lower(x)) STORED)", "", "generated", "computed from"},
		{"CREATE TABLE u (x text, y text); CREATE VIEW t AS TABLE u", "", "is a view", "the table"},
	} {
		r.exec("DROP SCHEMA public CASCADE; CREATE SCHEMA public", c.table)
		r.mapBy(byXY + " " + c.flags)
		require.Contains(t, r.halted(r.once(), c.message), c.hint)
		r.exec("DELETE FROM t")
	}
	r.exec("ALTER TABLE information_schema.sql_features ADD PRIMARY KEY (feature_id, sub_feature_id)")
	r.mapBy("--x feature_id --y feature_name")
	r.config.Table = "information_schema.sql_features"
	r.halted(r.once(), "does not publish its changes")
	r.config.Table = "u; DROP TABLE u"
	r.halted(r.once(), "has no table")
	require.Zero(t, r.daemon.Seq())
	require.Empty(t, r.texts("SELECT pubname FROM pg_publication UNION SELECT slot_name FROM pg_replication_slots WHERE database = current_database()"))
}

func TestATableThatLosesItsKeyStaysWritable(t *testing.T) {
	for _, c := range []struct {
		isRunning   bool
		change, fix string
	}{
		{true, "ALTER TABLE t DROP CONSTRAINT t_pkey; INSERT INTO t VALUES (99, 'a', 'b')", "ALTER TABLE t ADD PRIMARY KEY (id)"},
		{false, "ALTER TABLE t REPLICA IDENTITY NOTHING", "ALTER TABLE t REPLICA IDENTITY DEFAULT"},
	} {
		r := newFixture(t, byXY, plain)
		r.catchUp(pairs)
		end := r.once
		if c.isRunning {
			commitSlowly := r.withAbsentStandby()
			end = r.start()
			r.exec("DELETE FROM t WHERE x = 'm2'")
			r.await(pairs)
			commitSlowly(c.change)
		} else {
			r.exec(c.change)
		}
		r.halted(end(), "dropped the publication")
		r.exec("DELETE FROM t WHERE x = 'm1'", c.fix)
		r.needsResync(r.once(), "publication", pairs)
	}
}

func TestOtherIdentities(t *testing.T) {
	skipIfShort(t)
	for flags, identity := range map[string]string{"--id n": "FULL", "": "USING INDEX t_n_key"} {
		r := newFixture(t, byXY+" "+flags, plain+"ALTER TABLE t DROP id, ADD n serial UNIQUE; ALTER TABLE t REPLICA IDENTITY "+identity)
		r.catchUp(pairs)
		r.exec("UPDATE t SET n = -n", "DELETE FROM t WHERE x = 'm1'")
		r.catchUp(pairs)
	}
}

func TestEachMissingPrivilegeNamesItsStatement(t *testing.T) {
	r := newFixture(t, byXY, "CREATE SCHEMA shop; SET search_path = shop;"+plain+"ALTER TABLE t ENABLE ROW LEVEL SECURITY")
	user := "App " + r.conn.Config().Database
	r.exec("CREATE ROLE " + quote(user) + " LOGIN PASSWORD '" + shared.Password + "'")
	r.config.Table, r.config.URL = "shop.t", strings.Replace(r.config.URL, "//postgres", "//"+strings.ReplaceAll(user, " ", "%20"), 1)
	for _, statement := range []string{"GRANT USAGE", "GRANT SELECT", "BYPASSRLS", "REPLICATION", "CREATE PUBLICATION"} {
		_, hinted, _ := strings.Cut(r.halted(r.once(), ""), "run: ")
		require.Contains(t, hinted, statement)
		r.exec(hinted)
	}
	r.catchUp(pairs)
}

func TestHintsOnRDS(t *testing.T) {
	r := newFixture(t, byXY, plain)
	r.exec("CREATE ROLE rds_replication; CREATE ROLE on_rds LOGIN PASSWORD '" + shared.Password + "'; GRANT SELECT ON t TO on_rds")
	defer r.exec("DROP ROLE rds_replication")
	r.config.URL = strings.Replace(r.config.URL, "//postgres", "//on_rds", 1)
	require.Contains(t, r.halted(r.once(), "replication"), `GRANT rds_replication TO "on_rds"`)
}

func TestDropLeavesNothing(t *testing.T) {
	r := newFixture(t, byXY, plain)
	r.catchUp(pairs)
	for _, want := range []bool{true, false} {
		dropped, err := r.source().Drop(t.Context())
		require.NoError(t, err)
		require.Equal(t, Dropped{Slot: want, Publication: want}, dropped)
		require.Empty(t, r.texts("SELECT pubname FROM pg_publication UNION SELECT slot_name FROM pg_replication_slots WHERE database = current_database()"))
	}
}

func TestTheWrongWALLevel(t *testing.T) {
	skipIfShort(t)
	r := newFixture(t, byXY, "")
	r.useServer(pgserver.ForTest(t, "fsync=off").URL("postgres"))
	require.Contains(t, r.halted(r.once(), "wal_level is replica"), "ALTER SYSTEM SET wal_level = logical")
	r.exec("CREATE ROLE rds_replication")
	require.Contains(t, r.halted(r.once(), "wal_level is replica"), "rds.logical_replication")
}

func TestNoErrorShowsAPassword(t *testing.T) {
	for _, url := range []string{
		"postgres://app:1/secret@127.0.0.1/shop", "postgres://app:1?secret@127.0.0.1/shop", "postgres://app:a@secret@127.0.0.1/shop",
		"postgres://app:%secret@127.0.0.1/shop", "postgres://127.0.0.1/shop?password=secret&sslmode=odd",
	} {
		_, err := New(Config{URL: url, Relation: "r"})
		require.Error(t, err, url)
		require.NotContains(t, err.Error(), "secret")
	}
	r := newFixture(t, byXY, plain)
	r.config.URL = strings.Replace(r.config.URL, shared.Password, "secret", 1)
	err := r.once()
	require.Contains(t, r.halted(err, "password authentication failed"), "PGPASSWORD")
	require.NotContains(t, err.Error(), "secret")
}
