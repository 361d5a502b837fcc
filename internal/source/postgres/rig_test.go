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

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/testkit/followtest"
	"github.com/costar-db/costar/internal/testkit/pgserver"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var (
	shared      *pgserver.Server
	startShared = sync.OnceValue(func() (err error) {
		// A commit that does not wait for the disk is then streamed sooner.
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

// A rig is a database, a relation, and what a follower is told of them.
type rig struct {
	*testing.T
	conn   *pgx.Conn
	daemon *followtest.Daemon
	config Config
}

// newRig runs statements in a database of its own. Its follower reads the table t.
func newRig(t *testing.T, mappingFlags, statements string) *rig {
	if err := startShared(); errors.Is(err, pgserver.ErrMissing) {
		t.Skip(err)
	} else {
		require.NoError(t, err)
	}
	database := fmt.Sprint("d", databases.Add(1))
	r := &rig{T: t, daemon: new(followtest.Daemon), config: Config{URL: shared.URL(database), Table: "t", Relation: "r", Log: zaptest.NewLogger(t)}}
	admin := r.connect(shared.URL("postgres"))
	_, err := admin.Exec(t.Context(), "CREATE DATABASE "+database)
	require.NoError(t, errors.Join(err, admin.Close(t.Context())))
	r.conn = r.connect(r.config.URL)
	r.exec(statements)
	r.mapBy(mappingFlags)
	t.Cleanup(func() {
		r.config.URL = shared.URL(database)
		_, err := r.source().Drop(context.Background())
		require.NoError(t, err)
	})
	return r
}

func (r *rig) connect(url string) *pgx.Conn {
	conn, err := pgx.Connect(r.Context(), url)
	require.NoError(r, err)
	r.Cleanup(func() { hangUp(conn) })
	return conn
}

func (r *rig) mapBy(text string) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	r.config.Mapping.AddFlags(flags)
	require.NoError(r, flags.Parse(strings.Fields(text)))
}

func (r *rig) exec(statements ...string) {
	r.Helper()
	for _, statement := range statements {
		_, err := r.conn.Exec(r.Context(), statement)
		require.NoError(r, err, statement)
	}
}

func (r *rig) texts(query string) []string {
	r.Helper()
	rows, _ := r.conn.Query(r.Context(), query, pgx.QueryExecModeSimpleProtocol) // rows has the error.
	texts, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(r, err)
	return texts
}

func (r *rig) source() *Source {
	source, err := New(r.config)
	require.NoError(r, err)
	return source
}

func (r *rig) follower(once, resync bool) *follow.Follower {
	return follow.New(follow.Config{Source: r.source(), Daemon: r.daemon, Once: once, Resync: resync, Log: r.config.Log})
}

func (r *rig) once() error { return r.follower(true, false).Run(r.Context()) }

// start follows in the background. The function that it returns waits for a failure.
func (r *rig) start() (wait func() error) {
	follower, ended := r.follower(false, false), make(chan error, 1)
	ctx, cancel := context.WithTimeout(r.Context(), testbed.Patience)
	go func() { ended <- follower.Run(ctx) }()
	wait = sync.OnceValue(func() error { return <-ended })
	r.Cleanup(func() { cancel(); _ = wait() })
	return wait
}

const pairs = "SELECT x, y FROM t"

func (r *rig) expected(query string) []string {
	r.Helper()
	tuples := r.texts("SELECT DISTINCT x::text || ' ' || y::text FROM (" + query + ") q (x, y) WHERE x::text <> '' AND y::text <> ''")
	slices.Sort(tuples)
	return tuples
}

// catchUp checks that one run makes the relation equal to a query's answer.
func (r *rig) catchUp(query string) {
	r.Helper()
	require.NoError(r, r.once())
	require.Equal(r, r.expected(query), r.daemon.Tuples())
}

func (r *rig) await(query string) {
	r.Helper()
	testbed.Eventually(r, func() error {
		if want, got := r.expected(query), r.daemon.Tuples(); !slices.Equal(want, got) {
			return fmt.Errorf("the relation has %.20q, want %.20q", got, want)
		}
		return nil
	})
}

// withAbsentStandby returns a function for one commit that others see long after it is in the log.
func (r *rig) withAbsentStandby() (commitSlowly func(statements string)) {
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

// halted checks why a follower stopped, and returns its hint.
func (r *rig) halted(err error, message string) string {
	r.Helper()
	halt, ok := errors.AsType[*follow.Halt](err)
	require.True(r, ok, "got %v, want a halt", err)
	require.ErrorContains(r, err, message)
	return halt.Hint
}

// needsResync checks that a follower asked for --resync, and that this mends it.
func (r *rig) needsResync(err error, message, query string) {
	r.Helper()
	require.Contains(r, r.halted(err, message), "--resync")
	require.NoError(r, r.follower(true, true).Run(r.Context()))
	require.Equal(r, r.expected(query), r.daemon.Tuples())
}
