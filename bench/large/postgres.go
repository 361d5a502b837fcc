package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/bench/internal/rig"
)

// postgresSettings keep the table and both indexes in memory. As in costar, a
// write is acknowledged before it is on the disk.
var postgresSettings = []string{
	"listen_addresses=127.0.0.1", "unix_socket_directories=", "shared_buffers=4GB", "maintenance_work_mem=1GB",
	"max_wal_size=16GB", "synchronous_commit=off", "random_page_cost=1.1", "jit=off", "plan_cache_mode=force_generic_plan",
}

// postgres is PostgreSQL as a server. pgx prepares each statement once on a connection.
type postgres struct {
	conns   [clients + 1]*pgx.Conn // The last one writes.
	keyType string
}

func (b *bench) serveWithPostgres(ctx context.Context, f *file, tuples string, sample []tuple) (_ service, version string, _ error) {
	url, stop, err := startPostgres(ctx)
	if err != nil {
		return service{}, "", err
	}
	defer stop()
	p := &postgres{keyType: "text"}
	if slices.Equal(f.types[1:], []string{"UUID"}) {
		p.keyType = "uuid"
	}
	for i := range p.conns {
		if p.conns[i], err = pgx.Connect(ctx, url); err != nil {
			return service{}, "", err
		}
		defer p.conns[i].Close(ctx)
	}
	if err := p.load(ctx, tuples); err != nil {
		return service{}, "", err
	}
	version, _, _ = strings.Cut(p.conns[0].PgConn().ParameterStatus("server_version"), " ")
	s, err := b.serve(ctx, p, sample)
	return s, version, err
}

// load leaves an index in each direction, which alone answer a lookup.
func (p *postgres) load(ctx context.Context, tuples string) error {
	content, err := os.Open(tuples)
	if err != nil {
		return err
	}
	defer content.Close()
	conn := p.conns[clients]
	if _, err := conn.Exec(ctx, "BEGIN; CREATE TABLE r (x text NOT NULL, y "+p.keyType+" NOT NULL)"); err != nil {
		return err
	}
	if _, err := conn.PgConn().CopyFrom(ctx, content, "COPY r FROM STDIN (FORMAT csv, HEADER, FREEZE)"); err != nil {
		return err
	}
	for _, statement := range []string{"ALTER TABLE r ADD PRIMARY KEY (x, y)", "CREATE INDEX ON r (y, x)", "COMMIT", "VACUUM ANALYZE r", "CHECKPOINT"} {
		if _, err := conn.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

func (p *postgres) lookUp(ctx context.Context, client int, member string, out io.Writer) error {
	rows, _ := p.conns[client].Query(ctx, "SELECT DISTINCT b.x FROM r a JOIN r b USING (y) WHERE a.x = $1", member) // rows has the error.
	var partner string
	_, err := pgx.ForEachRow(rows, []any{&partner}, func() error {
		_, err := io.WriteString(out, member+","+partner+"\n")
		return err
	})
	return err
}

func (p *postgres) write(ctx context.Context, deletes, inserts []tuple) error {
	given := "unnest($1::text[], $2::" + p.keyType + "[]) AS given (x, y)"
	var batch pgx.Batch // one transaction, and one round trip
	queue := func(statement string, tuples []tuple) {
		var xs, ys []string
		for _, t := range tuples {
			xs, ys = append(xs, t.x), append(ys, t.y)
		}
		batch.Queue(statement, xs, ys)
	}
	queue("DELETE FROM r USING "+given+" WHERE r.x = given.x AND r.y = given.y", deletes)
	queue("INSERT INTO r SELECT * FROM "+given+" ON CONFLICT DO NOTHING", inserts)
	return p.conns[clients].SendBatch(ctx, &batch).Close()
}

// postgresFolder returns the folder of the server's programs, which Debian keeps off the path.
func postgresFolder() (string, error) {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Dir(found[len(found)-1]), nil
	}
	path, err := exec.LookPath("initdb")
	return filepath.Dir(path), err
}

// startPostgres runs a new server on loopback until stop, which also removes its data.
func startPostgres(ctx context.Context) (url string, stop func(), err error) {
	programs, err1 := postgresFolder()
	address, err2 := rig.FreeAddress()
	if err := errors.Join(err1, err2); err != nil {
		return "", nil, err
	}
	dir, err := os.MkdirTemp("", "costar-bench-postgres-")
	if err != nil {
		return "", nil, err
	}
	var owner *syscall.Credential
	if os.Geteuid() == 0 { // PostgreSQL refuses to run as root.
		const nobody = 65534
		owner, err = &syscall.Credential{Uid: nobody, Gid: nobody}, os.Chown(dir, nobody, nobody)
	}
	run := func(ctx context.Context, program string, args ...string) error {
		command := exec.CommandContext(ctx, filepath.Join(programs, program), append([]string{"-D", "data"}, args...)...)
		command.Dir, command.SysProcAttr = dir, &syscall.SysProcAttr{Credential: owner}
		if output, err := command.CombinedOutput(); err != nil {
			logged, _ := os.ReadFile(filepath.Join(dir, "log"))
			return fmt.Errorf("%s: %w\n%s%s", program, err, output, logged)
		}
		return nil
	}
	stop = func() {
		_ = run(context.WithoutCancel(ctx), "pg_ctl", "stop", "-m", "immediate") // It may never have started.
		os.RemoveAll(dir)
	}
	password := rand.Text()
	_, port, _ := net.SplitHostPort(address)
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, "password"), []byte(password), 0o644) // Only its owner can enter the folder.
	}
	if err == nil {
		err = run(ctx, "initdb", "--username=bench", "--pwfile=password", "--auth=scram-sha-256", "--locale=C", "--encoding=UTF8", "--no-sync")
	}
	if err == nil {
		err = run(ctx, "pg_ctl", "start", "-l", "log", "-o", "-p "+port+" -c "+strings.Join(postgresSettings, " -c "))
	}
	if err != nil {
		stop()
		return "", nil, err
	}
	return "postgres://bench:" + password + "@" + address + "/postgres?sslmode=disable", stop, nil
}
