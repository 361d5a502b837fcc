package main

import (
	"context"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/costar-db/costar/internal/testkit/pgserver"
)

// postgresSettings keep the table and both indexes in memory. As in costar, a
// write is acknowledged before it is on the disk.
var postgresSettings = []string{
	"shared_buffers=4GB", "maintenance_work_mem=1GB",
	"max_wal_size=16GB", "synchronous_commit=off", "random_page_cost=1.1", "jit=off", "plan_cache_mode=force_generic_plan",
}

// postgres implements server for PostgreSQL. pgx prepares each statement once on a connection.
type postgres struct {
	conns   [clients + 1]*pgx.Conn // The last one writes.
	keyType string
}

func (b *bench) serveWithPostgres(ctx context.Context, f *file, tuples string, sample []tuple) (_ serverResult, version string, _ error) {
	server, err := pgserver.New(ctx, postgresSettings...)
	if err != nil {
		return serverResult{}, "", err
	}
	defer server.Close()
	p := &postgres{keyType: "text"}
	if slices.Equal(f.types[1:], []string{"UUID"}) {
		p.keyType = "uuid"
	}
	for i := range p.conns {
		p.conns[i], err = pgx.Connect(ctx, server.URL("postgres"))
		if err != nil {
			return serverResult{}, "", err
		}
		defer p.conns[i].Close(ctx)
	}
	if err := p.load(ctx, tuples); err != nil {
		return serverResult{}, "", err
	}
	version, _, _ = strings.Cut(p.conns[0].PgConn().ParameterStatus("server_version"), " ")
	s, err := b.serve(ctx, p, sample)
	return s, version, err
}

// load creates the table with an index in each direction, so that a lookup needs only
// index scans.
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
