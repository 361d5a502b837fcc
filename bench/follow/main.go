// Command follow measures costar follow on a PostgreSQL table, and prints Markdown:
//
//	cd bench && go run ./follow > results.md
//
// The suite copy takes about 2 minutes, and the suites pgbench and triggers take less than
// one each. PostgreSQL's server and client must be installed.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/pgserver"
)

type config struct {
	suites, binary string
	rows, rounds   int
	busy           time.Duration
}

var suites = map[string]func(*bench, context.Context) error{
	"copy": (*bench).firstCopy, "pgbench": (*bench).pgbench, "triggers": (*bench).triggers,
}

func main() {
	var c config
	flag.StringVar(&c.suites, "suites", "copy,pgbench,triggers", "what to measure")
	flag.StringVar(&c.binary, "costar", "", "measure this binary instead of building one")
	flag.IntVar(&c.rows, "rows", 10_000_000, "rows for the first copy; the other suites have a tenth")
	flag.IntVar(&c.rounds, "rounds", 3, "how often each side copies")
	flag.DurationVar(&c.busy, "busy", 10*time.Second, "how long each run of pgbench lasts, in whole seconds")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, c, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

// A bench holds what all the suites share.
type bench struct {
	config
	out      io.Writer
	scratch  string
	database *pgserver.Server
	url      string
	conn     *pgx.Conn
}

func run(ctx context.Context, c config, out io.Writer) (err error) {
	b := &bench{config: c, out: out}
	b.scratch, err = os.MkdirTemp("", "costar-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	if b.binary == "" {
		b.binary, err = rig.Build(ctx, b.scratch)
		if err != nil {
			return err
		}
	}
	// Without fsync PostgreSQL commits as fast as it can, which is hardest on a follower.
	b.database, err = pgserver.New(ctx, "wal_level=logical", "fsync=off", "shared_buffers=1GB", "max_wal_size=8GB", "jit=off")
	if err != nil {
		return err
	}
	defer b.database.Close()
	b.url = b.database.URL("postgres")
	b.conn, err = pgx.Connect(ctx, b.url)
	if err != nil {
		return err
	}
	defer b.conn.Close(ctx)
	for name := range strings.SplitSeq(c.suites, ",") {
		if suites[name] == nil {
			return fmt.Errorf("there is no suite %q", name)
		}
		if err := suites[name](b, ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (b *bench) exec(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if _, err := b.conn.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// makeLogins creates the table logins. It gives each account about two rows, and each device about three.
func (b *bench) makeLogins(ctx context.Context, rows int) error {
	return b.exec(ctx, "DROP TABLE IF EXISTS logins", fmt.Sprintf(`CREATE TABLE logins AS
		SELECT i::int8 AS id, 'user_' || left(md5((random() * %[1]d / 2)::int::text), 14) AS account, md5((random() * %[1]d / 3)::int::text)::uuid AS device
		FROM generate_series(1, %[1]d) i`, rows), "ALTER TABLE logins ADD PRIMARY KEY (id)", "VACUUM ANALYZE logins", "CHECKPOINT")
}

var loginsMapping = []string{"--table", "logins", "--x", "account", "--y", "device"}

// A daemon is a running costar process, and a client of it.
type daemon struct {
	*rig.Daemon
	*client.Client
}

// withDaemon runs a new, empty daemon for the duration of use.
func (b *bench) withDaemon(ctx context.Context, use func(daemon) error) error {
	data, err := os.MkdirTemp(b.scratch, "")
	if err != nil {
		return err
	}
	defer os.RemoveAll(data)
	d, err := rig.StartDaemon(ctx, b.binary, data)
	if err != nil {
		return err
	}
	defer d.Kill()
	c, err := client.New(client.Config{URL: d.URL})
	if err != nil {
		return err
	}
	defer c.Close()
	return use(daemon{d, c})
}

func (b *bench) follow(ctx context.Context, d daemon, flags ...string) *exec.Cmd {
	return rig.Command(ctx, b.binary, append([]string{"follow", "r", b.url, "--server", d.URL}, flags...)...)
}

func output(cmd *exec.Cmd) (string, error) {
	text, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", cmd.Path, err, text)
	}
	return string(text), err
}

// whileFollowed copies a table into a new daemon, and keeps following it while use runs.
func (b *bench) whileFollowed(ctx context.Context, mapping []string, use func(daemon) error) error {
	return b.withDaemon(ctx, func(d daemon) error {
		if _, err := output(b.follow(ctx, d, append(mapping, "--once")...)); err != nil {
			return err
		}
		follower := b.follow(ctx, d, mapping...)
		if err := follower.Start(); err != nil {
			return err
		}
		err := errors.Join(use(d), follower.Process.Signal(syscall.SIGTERM), follower.Wait())
		_, dropErr := output(b.follow(ctx, d, "--drop"))
		return errors.Join(err, dropErr)
	})
}

// check makes sure that the relation has as many tuples as the table has distinct rows in
// the given columns.
func (b *bench) check(ctx context.Context, d daemon, columns, table string) error {
	var want int
	if err := b.conn.QueryRow(ctx, "SELECT count(*) FROM (SELECT DISTINCT "+columns+" FROM "+table+") t").Scan(&want); err != nil {
		return err
	}
	got, err := d.Stats(ctx, client.From("r"))
	if err == nil && got.Tuples != want {
		err = fmt.Errorf("the relation has %d tuples, and the table %d", got.Tuples, want)
	}
	return err
}
