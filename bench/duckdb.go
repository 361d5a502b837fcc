package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log"
	"os"
	"runtime"
	"strings"

	"github.com/duckdb/duckdb-go/v2"

	"github.com/costar-db/costar/bench/internal/rig"
)

// measureDuckDB times a job's SQL in a fresh in-memory database.
func (b *bench) measureDuckDB(ctx context.Context, j job) (*measurement, error) {
	if m, done := b.duckDBResults[j.name+j.sql]; done {
		return m, nil
	}
	connector, err := duckdb.NewConnector("", nil)
	if err != nil {
		return nil, err
	}
	db := sql.OpenDB(connector)
	defer db.Close()
	db.SetMaxOpenConns(1)
	if err := loadDuckDB(ctx, db, connector, j.tables); err != nil {
		return nil, err
	}

	// DuckDB locks the file that it writes, and the null device is shared
	// with every other program.
	_, nullErr := copyTo(ctx, db, "SELECT 1", os.DevNull)
	if nullErr != nil && !b.duckDBPiped {
		b.duckDBPiped = true
		log.Printf("DuckDB will write to a pipe: %v", nullErr)
	}
	m, err := b.measure(ctx, contestant{peer: true, run: func(ctx context.Context, check bool) (rig.Outcome, error) {
		out := rig.NewSink(check)
		if check || nullErr != nil {
			rows, err := out.Pipe(func(path string) (uint64, error) { return copyTo(ctx, db, j.sql, path) })
			return out.Outcome(rows), err
		}
		rows, err := copyTo(ctx, db, j.sql, os.DevNull)
		return out.Outcome(rows), err
	}})
	b.duckDBResults[j.name+j.sql] = m
	return m, err
}

// loadDuckDB makes the tables r1, r2, … in the form that DuckDB joins fastest, which
// takes about half the time of plain text columns. Values are an ENUM in byte order,
// so the join works on small integers. Rows are sorted by member, which keeps duplicate
// results close together. Row groups are small, because each thread takes a whole group.
func loadDuckDB(ctx context.Context, db *sql.DB, connector *duckdb.Connector, tables []*dataset) error {
	if _, err := db.ExecContext(ctx, fmt.Sprintf(`SET threads = %d;
		CREATE TABLE input (relation INTEGER, x VARCHAR, y VARCHAR)`, runtime.GOMAXPROCS(0))); err != nil {
		return err
	}
	if err := appendInput(ctx, connector, tables); err != nil {
		return err
	}
	script := []string{
		`CREATE TYPE label AS ENUM (SELECT x FROM input UNION SELECT y FROM input ORDER BY 1)`,
		`ATTACH ':memory:' AS tuned (ROW_GROUP_SIZE 2048)`,
	}
	for i := range tables {
		script = append(script, fmt.Sprintf(`CREATE TABLE tuned.r%d AS
			SELECT x::label AS x, y::label AS y FROM input WHERE relation = %d ORDER BY 1, 2`, i+1, i))
	}
	script = append(script, `DROP TABLE input`, `SET search_path = 'tuned,memory'`, `SET preserve_insertion_order = false`)
	_, err := db.ExecContext(ctx, strings.Join(script, ";"))
	return err
}

func appendInput(ctx context.Context, connector *duckdb.Connector, tables []*dataset) error {
	conn, err := connector.Connect(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	appender, err := duckdb.NewAppenderFromConn(conn, "", "input")
	if err != nil {
		return err
	}
	for i, d := range tables {
		for _, t := range d.tuples {
			x, y := d.text(t)
			if err := appender.AppendRow(int32(i), x, y); err != nil {
				return errors.Join(err, appender.Close())
			}
		}
	}
	return appender.Close()
}

func copyTo(ctx context.Context, db *sql.DB, query, path string) (uint64, error) {
	result, err := db.ExecContext(ctx, fmt.Sprintf(`COPY (%s) TO '%s' (FORMAT csv, HEADER, USE_TMP_FILE false)`, query, path))
	if err != nil {
		return 0, err
	}
	rows, err := result.RowsAffected()
	return uint64(rows), err
}
