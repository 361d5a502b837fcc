package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"

	_ "github.com/duckdb/duckdb-go/v2" // the driver

	"github.com/costar-db/costar/bench/internal/rig"
)

// DuckDB always runs in a child process, which is this program with childVariable set.
// Linux counts the peak memory of a parent towards each child that it starts, so the
// parent has to stay small.
const childVariable = "BENCH_DUCKDB_FOLDER"

// The parent sends the child a request as JSON, and the child replies with a result.
type (
	request struct {
		SQL         string
		Rows, Check bool // Rows sends the answer to a sink, as CSV.
	}
	result struct {
		rig.Outcome
		Err string
	}
)

// A duckDB is a child process with an in-memory database.
type duckDB struct {
	process  *exec.Cmd
	requests io.WriteCloser
	results  *json.Decoder
}

func (b *bench) startDuckDB(ctx context.Context) (*duckDB, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	child := exec.CommandContext(ctx, self)
	child.Env, child.Stderr = append(os.Environ(), childVariable+"="+filepath.Join(b.scratch, "spill")), os.Stderr
	requests, err1 := child.StdinPipe()
	results, err2 := child.StdoutPipe()
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	return &duckDB{child, requests, json.NewDecoder(results)}, child.Start()
}

func (d *duckDB) exec(statements string) (rig.Outcome, error) { return d.do(request{SQL: statements}) }

func (d *duckDB) query(query string, check bool) (rig.Outcome, error) {
	return d.do(request{SQL: query, Rows: true, Check: check})
}

func (d *duckDB) do(o request) (rig.Outcome, error) {
	var r result
	err := json.NewEncoder(d.requests).Encode(o)
	if err == nil {
		err = d.results.Decode(&r)
	}
	if err == nil && r.Err != "" {
		err = errors.New(r.Err)
	}
	if err != nil {
		return r.Outcome, fmt.Errorf("DuckDB: %w", err)
	}
	return r.Outcome, nil
}

// close ends the child, and returns its peak memory.
func (d *duckDB) close() int64 {
	d.requests.Close()
	_ = d.process.Wait() // Any failure was already reported in a result.
	return peakOf(d.process)
}

// serveDuckDBIfAsked serves the parent and exits if this process is a child. Otherwise
// it does nothing.
func serveDuckDBIfAsked() {
	spill := os.Getenv(childVariable)
	if spill == "" {
		return
	}
	db, err := sql.Open("duckdb", "")
	if err == nil {
		db.SetMaxOpenConns(1)
		_, err = db.Exec(fmt.Sprintf("SET threads = %d; SET preserve_insertion_order = false; SET temp_directory = %s", runtime.GOMAXPROCS(0), quote(spill)))
	}
	if err != nil {
		log.Fatal(err)
	}
	for requests := json.NewDecoder(os.Stdin); ; {
		var o request
		if requests.Decode(&o) != nil || json.NewEncoder(os.Stdout).Encode(o.execute(db)) != nil {
			os.Exit(0) // Closing the database would only add to its time.
		}
	}
}

func (o request) execute(db *sql.DB) (r result) {
	var rows uint64
	var err error
	out := rig.NewSink(o.Check)
	if o.Rows {
		rows, err = out.Pipe(func(path string) (uint64, error) {
			copied, err := db.Exec(fmt.Sprintf("COPY (%s) TO '%s' (FORMAT csv, HEADER, USE_TMP_FILE false)", o.SQL, path))
			if err != nil {
				return 0, err
			}
			n, err := copied.RowsAffected()
			return uint64(n), err
		})
	} else {
		_, err = db.Exec(o.SQL)
	}
	if err != nil {
		r.Err = err.Error()
	}
	r.Outcome = out.Outcome(rows)
	return r
}
