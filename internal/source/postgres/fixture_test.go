package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap/zaptest"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/testkit/followtest"
	"github.com/costar-db/costar/internal/testkit/pgserver"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var (
	shared      *pgserver.Server
	startShared = sync.OnceValue(func() (err error) {
		// The short delay makes the server flush, and so stream, asynchronous commits sooner.
		shared, err = pgserver.New(context.Background(), append(pgserver.Logical, "wal_writer_delay=5ms")...)
		return err
	})
	databases atomic.Int32
)

func TestMain(m *testing.M) {
	m.Run()
	if shared != nil {
		shared.Close()
	}
}

func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits long for PostgreSQL")
	}
}

// A fixture is a database, a model of the daemon, and the configuration of a follower
// between them.
type fixture struct {
	*testing.T
	conn   *pgx.Conn
	daemon *followtest.Daemon
	config Config
}

// newFixture creates a database on the shared server, and runs statements in it. Its
// follower reads the table t.
func newFixture(t *testing.T, mappingFlags, statements string) *fixture {
	if err := startShared(); errors.Is(err, pgserver.ErrMissing) {
		t.Skip(err)
	} else {
		require.NoError(t, err)
	}
	database := fmt.Sprint("d", databases.Add(1))
	admin, err := pgx.Connect(t.Context(), shared.URL("postgres"))
	require.NoError(t, err)
	_, err = admin.Exec(t.Context(), "CREATE DATABASE "+database)
	require.NoError(t, errors.Join(err, admin.Close(t.Context())))
	r := newFixtureAt(t, shared.URL(database), mappingFlags, statements)
	t.Cleanup(func() {
		r.config.URL = shared.URL(database)
		_, err := r.source().Drop(context.Background())
		require.NoError(t, err)
	})
	return r
}

// newFixtureAt is like newFixture, but for a database that exists already.
func newFixtureAt(t *testing.T, url, mappingFlags, statements string) *fixture {
	r := &fixture{T: t, daemon: new(followtest.Daemon), config: Config{Table: "t", Relation: "r", Log: zaptest.NewLogger(t)}}
	r.useServer(url)
	r.exec(statements)
	r.mapBy(mappingFlags)
	return r
}

// useServer points both the test's connection and the follower at a database.
func (r *fixture) useServer(url string) { r.config.URL, r.conn = url, r.connect(url) }

func (r *fixture) connect(url string) *pgx.Conn {
	conn, err := pgx.Connect(r.Context(), url)
	require.NoError(r, err)
	r.Cleanup(func() { disconnect(conn) })
	return conn
}

func (r *fixture) mapBy(text string) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	r.config.Mapping.AddFlags(flags)
	require.NoError(r, flags.Parse(strings.Fields(text)))
}

func (r *fixture) exec(statements ...string) {
	r.Helper()
	for _, statement := range statements {
		_, err := r.conn.Exec(r.Context(), statement)
		require.NoError(r, err, statement)
	}
}

// texts returns the answer to a query of one column.
func (r *fixture) texts(query string) []string {
	r.Helper()
	rows, _ := r.conn.Query(r.Context(), query, pgx.QueryExecModeSimpleProtocol) // Any error is reported through rows.
	texts, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(r, err)
	return texts
}

func (r *fixture) source() *Source {
	source, err := New(r.config)
	require.NoError(r, err)
	return source
}

func (r *fixture) follower(once, resync bool) *follow.Follower {
	return follow.New(follow.Config{Source: r.source(), Daemon: r.daemon, Once: once, Resync: resync, Log: r.config.Log})
}

func (r *fixture) once() error { return r.follower(true, false).Run(r.Context()) }

// start runs a follower in the background. wait returns its error once it has stopped.
func (r *fixture) start() (wait func() error) {
	follower, ended := r.follower(false, false), make(chan error, 1)
	ctx, cancel := context.WithTimeout(r.Context(), testbed.Patience)
	go func() { ended <- follower.Run(ctx) }()
	wait = sync.OnceValue(func() error { return <-ended })
	r.Cleanup(func() { cancel(); _ = wait() })
	return wait
}

const pairs = "SELECT x, y FROM t"

// expected returns the tuples that a query of two columns gives, as the daemon lists them.
func (r *fixture) expected(query string) []string {
	r.Helper()
	tuples := r.texts("SELECT DISTINCT x::text || ' ' || y::text FROM (" + query + ") q (x, y) WHERE x::text <> '' AND y::text <> ''")
	slices.Sort(tuples)
	return tuples
}

// catchUp checks that one run makes the relation equal to a query's answer.
func (r *fixture) catchUp(query string) {
	r.Helper()
	require.NoError(r, r.once())
	require.Equal(r, r.expected(query), r.daemon.Tuples())
}

// await waits until a running follower has made the relation equal to a query's answer.
func (r *fixture) await(query string) {
	r.Helper()
	testbed.Eventually(r, func() error {
		if want, got := r.expected(query), r.daemon.Tuples(); !slices.Equal(want, got) {
			return fmt.Errorf("the relation has %.20q, want %.20q", got, want)
		}
		return nil
	})
}

// withAbsentStandby makes the server wait for a synchronous standby that does not exist.
// commitSlowly then runs one transaction that is in the WAL long before it is visible.
func (r *fixture) withAbsentStandby() (commitSlowly func(statements string)) {
	r.exec("ALTER SYSTEM SET synchronous_standby_names = 'absent'", "ALTER SYSTEM SET synchronous_commit = local", "SELECT pg_reload_conf()")
	return func(statements string) {
		writer := r.connect(r.config.URL)
		var writing sync.WaitGroup
		writing.Go(func() { _, _ = writer.Exec(r.Context(), "SET synchronous_commit = on; "+statements) })
		testbed.Eventually(r, func() error {
			if len(r.texts("SELECT state FROM pg_stat_activity WHERE wait_event = 'SyncRep'")) == 0 {
				return errors.New("the commit is not waiting")
			}
			return nil
		})
		r.exec("SELECT pg_sleep(0.1)", "ALTER SYSTEM RESET ALL", "SELECT pg_reload_conf()")
		writing.Wait()
	}
}

// makeLegacy rewrites the relation's source as release 76d88e4 would have stored it.
func (r *fixture) makeLegacy(mapping string) {
	r.daemon.EditSource(func(s *api.Source) {
		parts := strings.Fields(s.Position)
		s.Mapping, s.Position = mapping, strings.Join(slices.Delete(parts, 2, 3), " ")
	})
}

// halted checks why a follower stopped, and returns its hint.
func (r *fixture) halted(err error, message string) string {
	r.Helper()
	halt, ok := errors.AsType[*follow.Halt](err)
	require.True(r, ok, "got %v, want a halt", err)
	require.ErrorContains(r, err, message)
	return halt.Hint
}

// needsResync checks that a follower asked for --resync, and that passing it fixes the relation.
func (r *fixture) needsResync(err error, message, query string) {
	r.Helper()
	require.Contains(r, r.halted(err, message), "--resync")
	require.NoError(r, r.follower(true, true).Run(r.Context()))
	require.Equal(r, r.expected(query), r.daemon.Tuples())
}

// awaitNoLocks waits until the server has noticed that a session was closed.
func (r *fixture) awaitNoLocks() {
	testbed.Eventually(r, func() error {
		if len(r.texts("SELECT mode FROM pg_locks WHERE locktype = 'advisory'")) > 0 {
			return errors.New("a follower's lock is still held")
		}
		return nil
	})
}
